package mirror

func (n Name) Pattern() string { return n.pattern() }
