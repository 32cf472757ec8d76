package extract

import (
	"fmt"
	"slices"
	"strings"
)

// A topic is one kind of warning: a format whose one verb takes the examples.
type topic string

const (
	topicAbove     topic = "links point above the repo and are kept dangling: %s; patch the repo if the build needs them"
	topicCase      topic = "names collide where case or accent encoding is ignored, as on macOS and Windows: %s; only one of each pair survives a checkout there"
	topicBackslash topic = "names hold a backslash, which Bazel takes for a separator on Windows alone: %s; git cannot check them out there"
	topicEscaping  topic = "entries that lie outside the archive's own folder were skipped: %s"
	topicEncoding  topic = "names are not in UTF-8 and were converted, where Bazel would garble them: %s"
	topicTarget    topic = "links keep targets that Bazel would damage: %s"
	topicNoEnd     topic = "the archive stops after entry %s without its end marker; it may be cut short"
	topicCopied    topic = "symbolic links cannot be made here, so their targets were copied: %s; " + linkAdvice
	topicNotCopied topic = "symbolic links cannot be made here, and these have no target that can be copied, so they were left out: %s; " + linkAdvice

	linkAdvice = "to get the same tree as other machines, use a file system that has links (on Windows, turn on Developer Mode)"
)

const maxExamples = 3

// notes gathers warnings, so that an archive gives few however odd it is.
type notes []note

type note struct {
	topic    topic
	examples []string
	count    int
}

func (n *notes) add(t topic, format string, args ...any) {
	i := slices.IndexFunc(*n, func(other note) bool { return other.topic == t })
	if i < 0 {
		i, *n = len(*n), append(*n, note{topic: t})
	}
	this := &(*n)[i]
	if this.count++; this.count <= maxExamples {
		this.examples = append(this.examples, fmt.Sprintf(format, args...))
	}
}

func (n *notes) warnings() []string {
	var all []string
	for _, this := range *n {
		list := strings.Join(this.examples, ", ")
		if this.count > maxExamples {
			list += fmt.Sprintf(" and %d more", this.count-maxExamples)
		}
		all = append(all, fmt.Sprintf(string(this.topic), list))
	}
	return all
}
