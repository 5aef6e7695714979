package named

import (
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Set is one user's targets, in the order of their names. They hold secrets.
type Set []*peercqv1.Target

// Find gives the target of a name, or nil.
func (s Set) Find(name string) *peercqv1.Target {
	for _, t := range s {
		if t.Name == name {
			return t
		}
	}
	return nil
}

// Names lists the targets' names.
func (s Set) Names() []string {
	names := make([]string, len(s))
	for i, t := range s {
		names[i] = t.Name
	}
	return names
}

// Defaults gives the targets that serve a subscription which has these labels and
// no notify.
func (s Set) Defaults(labels map[string]string) Set {
	var serving Set
	for _, t := range s {
		if Serves(t, labels) {
			serving = append(serving, t)
		}
	}
	return serving
}

// Serves reports whether t is a default for a subscription with these labels. A
// target with a match is one for those that have all of its labels, and for no
// others, whether or not it is marked as default.
func Serves(t *peercqv1.Target, labels map[string]string) bool {
	for name, wanted := range t.Match {
		value, has := labels[name]
		if !has || value != wanted {
			return false
		}
	}
	return t.Default || len(t.Match) > 0
}
