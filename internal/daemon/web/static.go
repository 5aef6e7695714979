package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"time"
)

//go:embed dashboard
var dashboard embed.FS

//go:embed openapi.swagger.json
var openAPI []byte

// Not package mime, whose answers depend on the machine: browsers refuse a
// module that is served as anything but JavaScript.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// serveDashboard serves the dashboard's files to anyone: they hold no data, and
// one of them is the page on which to sign in.
func serveDashboard(mux *http.ServeMux) error {
	return fs.WalkDir(dashboard, "dashboard", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := dashboard.ReadFile(name)
		if err != nil {
			return err
		}
		route := name
		if name == "dashboard/index.html" {
			route = "{$}"
		}
		file := newFile(contentTypes[path.Ext(name)], content)
		mux.HandleFunc("GET /"+route, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-cache")
			file.ServeHTTP(w, r)
		})
		return nil
	})
}

// file is a response that a client which has it already need not fetch again.
type file struct {
	contentType, etag string
	content           []byte
}

func newFile(contentType string, content []byte) file {
	sum := sha256.Sum256(content)
	return file{contentType: contentType, etag: fmt.Sprintf(`"%x"`, sum[:12]), content: content}
}

func (f file) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", f.contentType)
	w.Header().Set("ETag", f.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(f.content))
}
