package release

// Downloads holds the differences in how files are downloaded.
type Downloads struct {
	// DownloaderConfigFlag is the flag, without dashes, that names a
	// downloader config.
	DownloaderConfigFlag string
	// DownloaderConfigRepeats is true if every use of that flag counts, and
	// false if only the last does. 9.1.1 took back what 9.1.0 allowed.
	DownloaderConfigRepeats bool
	// ModuleMirrors is true if the release has --module_mirrors.
	ModuleMirrors bool
	// DownloaderRetries is the default of --experimental_repository_downloader_retries.
	DownloaderRetries int
	// RepoContentsCache is true if the release has --repo_contents_cache.
	RepoContentsCache bool
}

func downloadsOf(n number) Downloads {
	downloads := Downloads{
		DownloaderConfigFlag:    "experimental_downloader_config",
		DownloaderConfigRepeats: n.between("9.1.0", "9.1.1"),
		ModuleMirrors:           n.from("8.4"),
		RepoContentsCache:       n.from("8.3"),
	}
	if n.from("8") {
		downloads.DownloaderRetries = 5
	}
	if n.from("8.2") {
		downloads.DownloaderConfigFlag = "downloader_config"
	}
	return downloads
}
