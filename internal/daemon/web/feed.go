package web

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/metadata"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	feedEntries = 100
	titleRunes  = 120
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
	summary := cmp.Or(n.Reason, n.Fields["title"], n.Text, n.ItemId)
	if n.Kind != "change" {
		summary = n.Kind + " " + summary
	}
	title := []rune(strings.Join(strings.Fields(n.Name+": "+summary), " "))
	if len(title) > titleRunes {
		title = append(title[:titleRunes-1], '…')
	}

	// Readers collapse the white space of plain text, which would ruin a diff.
	var content strings.Builder
	parts := []string{n.Reason, cmp.Or(n.Diff, n.Text), n.Report}
	for _, name := range slices.Sorted(maps.Keys(n.Fields)) {
		parts = append(parts, name+": "+n.Fields[name])
	}
	for _, part := range parts {
		if part != "" {
			fmt.Fprintf(&content, "<pre>%s</pre>", html.EscapeString(part))
		}
	}

	entry := atomEntry{
		ID: "urn:peercq:notification:" + url.QueryEscape(n.Id), Title: string(title), Updated: n.Time.AsTime(),
		Category: atomCategory{n.Kind}, Content: atomContent{"html", content.String()},
	}
	if source, err := url.Parse(n.Url); err == nil && (source.Scheme == "http" || source.Scheme == "https") {
		entry.Link = &atomLink{n.Url}
	}
	return entry
}
