package login

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"sync"

	"golang.org/x/net/publicsuffix"
)

// maxJarBytes bounds the cookies of a session.
const maxJarBytes = 64 << 10

// jar is a cookie jar with a bound. Fetches use it off the loop.
type jar struct {
	*cookiejar.Jar
	mu sync.Mutex
	// sizes has each cookie's bytes by its place and name, and size their sum.
	sizes map[string]int
	size  int
}

func newJar() *jar {
	// It has no error to give.
	cookies, _ := cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List})
	return &jar{Jar: cookies, sizes: map[string]int{}}
}

// SetCookies drops the cookies for which there is no room. If the site needs one, the
// session ends, and the next begins with an empty jar.
func (j *jar) SetCookies(address *url.URL, cookies []*http.Cookie) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, cookie := range cookies {
		place := cookie.Path
		if place == "" {
			place = address.Path
		}
		key := address.Host + ";" + cookie.Domain + ";" + place + ";" + cookie.Name
		growth := len(key) + len(cookie.Value) - j.sizes[key]
		if j.size+growth <= maxJarBytes {
			j.sizes[key] += growth
			j.size += growth
			j.Jar.SetCookies(address, []*http.Cookie{cookie})
		}
	}
}

func (j *jar) isEmpty() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.size == 0
}
