package sources

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/peercq/peercq/internal/source/fetch"
)

// Gate is a sign-in form with the fields user and pw.
type Gate struct {
	Password string
	// SignIns and Refusals count the right and the wrong passwords that it was sent.
	SignIns, Refusals int
	// ended is the number of the last session that has ended.
	ended int
}

// Gate returns the form at a URL, and makes one if need be.
func (w *Web) Gate(url string) *Gate {
	if w.gates == nil {
		w.gates = map[string]*Gate{}
	}
	if w.gates[url] == nil {
		w.gates[url] = &Gate{}
	}
	return w.gates[url]
}

// EndSessions signs everybody out.
func (g *Gate) EndSessions() { g.ended = g.SignIns }

const gateForm = `<form method=post><input type=hidden name=token value=t><input name=user><input type=password name=pw></form>`

func (g *Gate) answer(request fetch.Request) *fetch.Response {
	resp := &fetch.Response{URL: request.URL, Body: []byte(gateForm), ContentType: "text/html", Digest: 1}
	if request.Method != http.MethodPost {
		return resp
	}
	entered, errForm := url.ParseQuery(request.Body)
	address, errURL := request.Address()
	if errForm != nil || errURL != nil || entered.Get("token") != "t" || entered.Get("pw") != g.Password {
		g.Refusals++
		return resp
	}
	g.SignIns++
	request.Cookies.SetCookies(address, []*http.Cookie{{Name: "session", Value: fmt.Sprint(g.SignIns), Path: "/"}})
	resp.Body = []byte("Welcome")
	return resp
}

func (g *Gate) admits(request fetch.Request) bool {
	address, err := request.Address()
	if err != nil || request.Cookies == nil {
		return false
	}
	return slices.ContainsFunc(request.Cookies.Cookies(address), func(cookie *http.Cookie) bool {
		session, err := strconv.Atoi(cookie.Value)
		return err == nil && session > g.ended
	})
}
