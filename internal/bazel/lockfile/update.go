package lockfile

import (
	"maps"
	"slices"
	"strconv"

	"vendorer/internal/bazel/release"
	"vendorer/internal/fsutil/textfile"
)

// Updated returns the lockfile with next as its registry part, and whether that
// changes it. If r cannot use f, the result is a new lockfile of r's version.
func (f *File) Updated(r release.Release, next Registry) (data []byte, changed bool) {
	if !f.UsableBy(r) {
		var form textfile.Text
		if f != nil {
			form = f.form
		}
		return form.Encode(skeleton(r.LockfileVersion, next).format(0) + "\n"), true
	}
	content := f.content
	if !maps.Equal(f.Hashes, next.Hashes) {
		content = setMember(content, hashesMember, next.formatHashes(), versionMember)
	}
	if !maps.Equal(f.Yanked, next.Yanked) {
		content = setMember(content, yankedMember, next.formatYanked(), hashesMember, versionMember)
	}
	if content == f.content && !f.wide {
		return f.data, false
	}
	return f.form.Encode(content), true
}

func skeleton(version int, r Registry) object {
	members := object{
		{name: versionMember, value: strconv.Itoa(version)},
		{name: hashesMember, value: r.formatHashes()},
		{name: yankedMember, value: r.formatYanked()},
		{name: extensionsMember, value: "{}"},
	}
	if version >= factsSince {
		members = append(members, member{name: factsMember, value: "{}"})
	}
	if version >= factsVersionsSince {
		members = append(members, member{name: factsVersionsMember, value: "{}"})
	}
	return members
}

// setMember replaces the value of a member of a valid object. If it is absent,
// it is added behind the first of after that is present.
func setMember(content, name, value string, after ...string) string {
	members, _ := parseObject(content) // it was parsed before
	for _, wanted := range append([]string{name}, after...) {
		i := slices.IndexFunc(members, func(m member) bool { return m.name == wanted })
		if i < 0 {
			continue
		}
		end := members[i].end
		if wanted == name {
			return content[:end-len(members[i].value)] + value + content[end:]
		}
		return content[:end] + ",\n  " + quote(name) + ": " + value + content[end:]
	}
	return content
}

func (r Registry) formatHashes() string {
	var members object
	for _, url := range slices.Sorted(maps.Keys(r.Hashes)) {
		hash := notFound
		if !r.Hashes[url].IsZero() {
			hash = r.Hashes[url].Hex()
		}
		members = append(members, member{name: url, value: quote(hash)})
	}
	return members.format(1)
}

func (r Registry) formatYanked() string {
	var members object
	for _, key := range slices.Sorted(maps.Keys(r.Yanked)) {
		members = append(members, member{name: key, value: quote(r.Yanked[key])})
	}
	return members.format(1)
}
