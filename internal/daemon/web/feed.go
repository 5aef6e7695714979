package web

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"net/url"
	"time"

	"google.golang.org/grpc/metadata"

	"github.com/peercq/peercq/internal/notify/render"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	feedEntries   = 100
	maxEntryBytes = 64 << 10
)

// The elements of RFC 4287 that a feed uses.
type (
	atomFeed struct {
		XMLName xml.Name    `xml:"http://www.w3.org/2005/Atom feed"`
		ID      string      `xml:"id"`
		Title   string      `xml:"title"`
		Updated time.Time   `xml:"updated"`
		Author  string      `xml:"author>name"`
		Entries []atomEntry `xml:"entry"`
	}
	atomEntry struct {
		ID       string       `xml:"id"`
		Title    string       `xml:"title"`
		Updated  time.Time    `xml:"updated"`
		Link     *atomLink    `xml:"link"`
		Category atomCategory `xml:"category"`
		Content  atomContent  `xml:"content"`
	}
	atomLink struct {
		Href string `xml:"href,attr"`
	}
	atomCategory struct {
		Term string `xml:"term,attr"`
	}
	atomContent struct {
		Type string `xml:"type,attr"`
		Text string `xml:",chardata"`
	}
)

// feedHandler serves an inbox's newest notifications, and marks none as read.
func feedHandler(client peercqv1.PeerCQServiceClient) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := metadata.AppendToOutgoingContext(r.Context(), "authorization", r.Header.Get("Authorization"))
		me, err := client.GetIdentity(ctx, &peercqv1.GetIdentityRequest{})
		req := &peercqv1.ListNotificationsRequest{Inbox: r.PathValue("inbox"), Name: r.FormValue("name"), NewestFirst: true, PageSize: feedEntries}
		var page *peercqv1.ListNotificationsResponse
		if err == nil {
			page, err = client.ListNotifications(ctx, req)
		}
		if err != nil {
			writeError(w, err)
			return
		}
		feed := atomFeed{
			ID:    "urn:peercq:inbox:" + url.QueryEscape(me.User) + ":" + url.QueryEscape(req.Inbox) + ":" + url.QueryEscape(req.Name),
			Title: "PeerCQ: " + cmp.Or(req.Name, req.Inbox), Author: "PeerCQ", Updated: time.Unix(0, 0).UTC(),
		}
		for _, n := range page.Notifications {
			entry := entryOf(n)
			feed.Entries = append(feed.Entries, entry)
			if entry.Updated.After(feed.Updated) {
				feed.Updated = entry.Updated
			}
		}
		body, err := xml.MarshalIndent(feed, "", "  ")
		if err != nil {
			writeError(w, err)
			return
		}
		w.Header().Set("Cache-Control", "private, no-cache")
		newFile("application/atom+xml; charset=utf-8", append([]byte(xml.Header), body...)).ServeHTTP(w, r)
	})
}

func entryOf(n *peercqv1.Notification) atomEntry {
	m := render.Compose(n, render.Format{Dialect: render.HTML, Limit: maxEntryBytes, Size: render.Bytes, WithoutLinks: true})
	entry := atomEntry{
		ID: "urn:peercq:notification:" + url.QueryEscape(n.Id), Title: m.Title, Updated: n.Time.AsTime(),
		Category: atomCategory{n.Kind}, Content: atomContent{"html", m.Body},
	}
	if m.Link != "" {
		entry.Link = &atomLink{m.Link}
	}
	return entry
}
