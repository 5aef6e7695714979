package importer

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"
)

const (
	// A backup has either index, or both.
	newIndex = "changedetection.json"
	oldIndex = "url-watches.json"

	// maxBackupBytes bounds the settings that are unpacked. Snapshots never are.
	maxBackupBytes = 256 << 20
)

var settingFiles = []string{newIndex, oldIndex, "watch.json", "tag.json", "restock_diff.json", "headers.txt"}

// index is the file with the global settings.
type index struct {
	Watching map[string]watch `json:"watching"`
	Settings settings         `json:"settings"`
}

type settings struct {
	Headers  map[string]looseText `json:"headers"`
	Requests struct {
		Interval interval  `json:"time_between_check"`
		Minutes  looseText `json:"minutes_between_check"`
		Timeout  looseText `json:"timeout"`
		Schedule schedule  `json:"time_schedule_limit"`
	} `json:"requests"`
	Application struct {
		Tags             map[string]watch `json:"tags"`
		FetchBackend     string           `json:"fetch_backend"`
		IgnoreText       []string         `json:"global_ignore_text"`
		Subtractive      []string         `json:"global_subtractive_selectors"`
		NotificationURLs []string         `json:"notification_urls"`
	} `json:"application"`
}

// looseText is a string or a number. Null and false, which stand for "none", are empty.
type looseText string

func (t *looseText) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, (*string)(t)) != nil && string(data) != "false" {
		*t = looseText(data)
	}
	return nil
}

// decodeLoosely skips a value of the wrong type, as the writer's types are loose.
func decodeLoosely[T any](data []byte, into *T) error {
	err := json.Unmarshal(data, into)
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); wrongType {
		return nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	return err
}

func readBackup(data []byte) ([]*draft, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the zip file is damaged or incomplete: %w", err)
	}
	files, room := map[string][]byte{}, int64(maxBackupBytes)
	for _, member := range archive.File {
		// A backup that was unpacked and packed again has gained a folder.
		folder, name := path.Split(strings.ReplaceAll(member.Name, `\`, "/"))
		if !slices.Contains(settingFiles, name) {
			continue
		}
		if name != newIndex && name != oldIndex {
			name = path.Base(folder) + "/" + name
		}
		if files[name], err = unpack(member, room); err != nil {
			return nil, fmt.Errorf("%s: %w", member.Name, err)
		}
		room -= int64(len(files[name]))
	}
	return readBackupFiles(files)
}

func unpack(member *zip.File, room int64) ([]byte, error) {
	// The reader fails if the member is longer than it claims.
	if member.UncompressedSize64 > uint64(room) {
		return nil, fmt.Errorf("the backup's settings are larger than %d MB", maxBackupBytes>>20)
	}
	content, err := member.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}

func readBackupFiles(files map[string][]byte) (drafts []*draft, err error) {
	watches, tags, damaged := map[string]watch{}, map[string]watch{}, map[string]error{}
	for name, content := range files {
		id, file := path.Split(name)
		id = path.Clean(id)
		var w watch
		switch file {
		case "watch.json":
			damaged[id] = decodeLoosely(content, &w)
			watches[id] = w
		case "tag.json":
			if decodeLoosely(content, &w) == nil {
				tags[id] = w
			}
		}
	}
	// An old index beside the new layout is a leftover, and lists watches since deleted.
	var all index
	name := newIndex
	if files[name] == nil || len(watches) == 0 && files[oldIndex] != nil {
		name = oldIndex
	}
	if files[name] == nil && len(watches) == 0 {
		return nil, errors.New("the zip file is not a changedetection.io backup: it has no " + newIndex + " and no " + oldIndex)
	}
	if files[name] != nil {
		if err := decodeLoosely(files[name], &all); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	watches, tags = overlay(all.Watching, watches), overlay(all.Settings.Application.Tags, tags)

	for _, id := range slices.Sorted(maps.Keys(watches)) {
		w, d := watches[id], newDraft(fmt.Sprintf("watch %.36s", id))
		drafts = append(drafts, d)
		if damaged[id] != nil {
			d.skip("its watch.json is damaged: %v", damaged[id])
			continue
		}
		var prices struct {
			Settings *restock `json:"restock_diff"`
		}
		if content := files[id+"/restock_diff.json"]; content != nil && decodeLoosely(content, &prices) != nil {
			d.pause("its restock_diff.json is damaged, so the price settings are left out")
		}
		w.Restock = cmp.Or(prices.Settings, w.Restock)
		w.headerFile = string(files[id+"/headers.txt"])
		d.fromWatch(w.inherit(all.Settings, tags), all.Settings)
	}
	return drafts, nil
}

func overlay(under, over map[string]watch) map[string]watch {
	merged := map[string]watch{}
	maps.Copy(merged, under)
	maps.Copy(merged, over)
	return merged
}
