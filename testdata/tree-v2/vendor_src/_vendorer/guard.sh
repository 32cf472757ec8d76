# Written by vendorer. Do not edit: `vendorer sync` writes it again.
#
# Bazel runs this in the workspace's root, as its workspace status command. It fails if
# the workspace is no longer the one that the tree was made for. Otherwise it runs the
# status command that Bazel would have run for the rc lines named by the argument, such
# as build or build:release. With no argument, it only checks.
found=$(LC_ALL=C GUARD_INPUTS="${0%/*}/inputs.txt" GUARD_SECTION="${1-}" awk -f "${0%/*}/guard.awk") || {
	echo "vendorer's guard cannot check the tree. It needs a working awk; to build without it, run: vendorer sync --noguard" >&2
	exit 1
}
case $found in
=run=) ;;
=run=*) exec /bin/sh -c "${found#=run=}" ;;
*)
	printf 'The vendored tree is stale: run vendorer sync\n%s' "${found%%=run=*}" >&2
	exit 1
	;;
esac
