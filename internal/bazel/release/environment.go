package release

// Environment holds the differences in what repo rules and extensions are given.
type Environment struct {
	// RepoEnvIgnoresActionEnv is the default of --incompatible_repo_env_ignores_action_env.
	RepoEnvIgnoresActionEnv bool
	// WorkspaceInRepoEnv: %bazel_workspace% in the value of --repo_env is expanded.
	WorkspaceInRepoEnv bool
	// AlwaysBzlmod: --noenable_bzlmod does nothing.
	AlwaysBzlmod bool
}

func environmentOf(n number) Environment {
	return Environment{RepoEnvIgnoresActionEnv: n.from("9"), WorkspaceInRepoEnv: n.from("9"), AlwaysBzlmod: n.from("9")}
}
