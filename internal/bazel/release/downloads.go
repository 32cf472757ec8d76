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
}

func downloadsOf(n number) Downloads {
	downloads := Downloads{
		DownloaderConfigFlag:    "experimental_downloader_config",
		DownloaderConfigRepeats: n.between("9.1.0", "9.1.1"),
		ModuleMirrors:           n.from("8.4"),
	}
	if n.from("8.2") {
		downloads.DownloaderConfigFlag = "downloader_config"
	}
	return downloads
}
