package selection

import (
	"slices"

	"vendorer/internal/bzlmod/modfile"
)

// search steps through the choices for all requirements in lexicographic order.
// It remembers which few choices caused each conflict and skips whatever repeats
// them, so it finds what trying every combination would find first.
type search struct {
	options [][]modfile.Key
	choice  []int       // by requirement, an index of its options
	endsAt  [][]deadEnd // by their last requirement
	left    int64       // how many more it may learn; negative once it gave up
}

// deadEnd is a set of choices that cannot hold together, sorted by requirement.
type deadEnd []pick

type pick struct{ number, option int }

func newSearch(options [][]modfile.Key, maxDeadEnds int64) *search {
	return &search{options: options, choice: make([]int, len(options)), endsAt: make([][]deadEnd, len(options)), left: maxDeadEnds}
}

// avoid moves to the next choice that has none of the conflicts, and is no known
// dead end. It reports whether there is one.
func (s *search) avoid(conflicts []*conflict) bool {
	i := len(s.choice)
	for _, c := range conflicts {
		if i = min(i, s.learn(c.blamed())); i < 0 {
			break
		}
	}
	for i >= 0 {
		if i == len(s.choice) {
			return true
		}
		if blamed, ok := s.choose(i); ok {
			i++
		} else {
			i = s.learn(blamed)
		}
	}
	return false
}

// learn records the present choices of the blamed requirements as a dead end.
// It returns the last of them that has another option, or -1 to give up.
func (s *search) learn(blamed []int) int {
	slices.Sort(blamed)
	var end deadEnd
	for _, number := range slices.Compact(blamed) {
		if len(s.options[number]) > 1 {
			end = append(end, pick{number, s.choice[number]})
		}
	}
	if len(end) == 0 {
		return -1
	}
	if s.left--; s.left < 0 {
		return -1
	}
	last := end[len(end)-1].number
	s.endsAt[last] = append(s.endsAt[last], end)
	return last
}

// choose gives a requirement its first option that completes no dead end. If
// there is none, it returns the earlier requirements that are to blame.
func (s *search) choose(number int) (blamed []int, ok bool) {
	for option := range s.options[number] {
		s.choice[number] = option
		i := slices.IndexFunc(s.endsAt[number], s.holds)
		if i < 0 {
			return nil, true
		}
		end := s.endsAt[number][i]
		for _, p := range end[:len(end)-1] {
			blamed = append(blamed, p.number)
		}
	}
	return blamed, false
}

func (s *search) holds(end deadEnd) bool {
	return !slices.ContainsFunc(end, func(p pick) bool { return s.choice[p.number] != p.option })
}
