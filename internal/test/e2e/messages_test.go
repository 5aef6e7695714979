package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestAChatIsToldOfAFirstAnswerAndOfOneValueInMuchJSON(t *testing.T) {
	t.Parallel()
	var visits atomic.Int32
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		price := "65"
		switch visits.Add(1) {
		case 1, 2:
			w.WriteHeader(http.StatusNotFound)
			return
		case 3:
			price = "80"
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"items":[`+strings.Repeat(`{"name":"Lens","price":100},`, 3000)+`{"price":`+price+`}]}`)
	}))
	defer source.Close()
	var mu sync.Mutex
	var told string
	chat := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		told += string(body)
	}))
	defer chat.Close()

	peer := testring.Start(t, 1, "--public-url", "https://cq.example/").Running()[0]
	peer.Ctl("cq", "add", "api", source.URL, "--every", "1s", "--notify", "discord+"+chat.URL+"/api/webhooks/1/secret", "--notify", chat.URL+"/hook")
	for _, want := range []string{"api has answered for the first time", "+ .items[3000].price: ⟦65⟧", `"dashboard_url":"https://cq.example/#/query?name=api`} {
		testring.Eventually(t, func() error {
			mu.Lock()
			defer mu.Unlock()
			return testring.Expect(strings.Contains(told, want), "%q is not in %s", want, told)
		})
	}
}
