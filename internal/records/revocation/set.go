package revocation

import (
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/wire/authpb"
)

// set holds the widest revocation of each token and user, by record name.
type set map[string]*authpb.Revocation

func nameOf(r *authpb.Revocation) string {
	if r.User != "" {
		return "user/" + r.User
	}
	return "token/" + r.TokenId
}

func (s set) covers(r *authpb.Revocation) bool {
	held, ok := s[nameOf(r)]
	return ok && held.IssuedBy >= r.IssuedBy
}

func (s set) add(list []*authpb.Revocation) {
	for _, r := range list {
		if !s.covers(r) {
			s[nameOf(r)] = r
		}
	}
}

func (s set) sorted() []*authpb.Revocation {
	list := make([]*authpb.Revocation, 0, len(s))
	for _, name := range slices.Sorted(maps.Keys(s)) {
		list = append(list, s[name])
	}
	return list
}

func wellFormed(list []*authpb.Revocation) bool {
	for _, r := range list {
		ofUser := r.TokenId == "" && auth.CheckUser(r.User) == nil
		ofToken := r.User == "" && auth.CheckTokenID(r.TokenId) == nil
		if !ofUser && !ofToken || r.Expires < 0 {
			return false
		}
	}
	return true
}
