// Package browser renders pages in Chromium.
//
// A Pool starts one browser on first use, and gives each rendering a tab in a
// browser context of its own, so that no cookie, cache or process is shared. A
// rendering takes these steps (render.go):
//
//  1. It waits for the host's turn, and for a tab.
//  2. It opens a proxy under the address guard, and a context that has no other
//     way to the network (gateway.go). What the browser cannot send by itself, this
//     process sends for it (relay.go).
//  3. It loads the page, and runs the query's steps (steps.go).
//  4. It waits until the page is drawn (settle.go), going by the requests that are
//     under way (traffic.go) and by a script in each frame (probe.js).
//  5. It writes the DOM as one HTML document (snapshot.go), and ends the context.
//
// Pages are not trusted. They can reach the probe, but so only spoil their own
// rendering: the guard, the bounds and the snapshot are outside their process.
package browser
