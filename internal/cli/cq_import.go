package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/text/importer"
	"github.com/peercq/peercq/internal/text/validate"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// importMaxBytes leaves room for the snapshots in a backup.
const importMaxBytes = 2 << 30

func (a *app) cqImportCommand() *cobra.Command {
	var options importer.Options
	var configPath string
	var dryRun, overwrite bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Bring over jobs from urlwatch, changedetection.io or an OPML file",
		Long: `Post a query for each job of a urlwatch job file, a changedetection.io backup, an
OPML feed list or a list of URLs. The format is told by the content. Whatever
cannot be carried over is listed, job by job, and no command in the file is run.
A job that lost a filter is posted paused, so that it tells of no false change.`,
		Example: `  peerctl cq import ~/.config/urlwatch/urls.yaml --every 1h
  peerctl cq import changedetection-backup.zip --dry-run > queries.yaml
  peerctl cq import feeds.opml --notify ntfy+https://ntfy.example/news`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			sample := &peercqv1.QuerySpec{Url: "https://shop.example", Every: options.Every, Notify: options.Notify, Inbox: options.Inbox}
			if err := validate.Unnamed(sample); err != nil {
				return usagef("%v", err)
			}
			file, err := a.importRead(args[0], configPath, options)
			if err != nil {
				return err
			}
			queries := a.importReport(file)
			if len(queries) == 0 {
				return errors.New("nothing was imported")
			}
			if dryRun {
				return a.importPrint(queries)
			}
			err = a.applyQueries(cmd.Context(), queries, applyOptions{createOnly: !overwrite})
			if status.Code(err) == codes.AlreadyExists {
				return withHint(err, "--overwrite replaces queries of the same names.")
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&dryRun, "dry-run", false, "print the queries as a file for 'cq apply', secrets included; needs no peer")
	flags.BoolVar(&overwrite, "overwrite", false, "replace your queries that have the same names")
	flags.StringVar(&options.Every, "every", importer.DefaultEvery, "the `interval` of jobs whose file gives none")
	flags.StringArrayVar(&options.Notify, "notify", nil, "add this `target` to every query (repeatable)")
	flags.StringVar(&options.Inbox, "inbox", "", "the `inbox` of every query")
	flags.StringVar(&configPath, "urlwatch-config", "", "take job_defaults from this urlwatch.yaml `file`")
	return cmd
}

func (a *app) importRead(path, configPath string, options importer.Options) (importer.File, error) {
	data, err := a.importReadFile(path)
	if err == nil && configPath != "" {
		options.URLWatchConfig, err = a.importReadFile(configPath)
	}
	if err != nil {
		return importer.File{}, err
	}
	file, err := importer.Read(data, options)
	if err != nil {
		return file, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

func (a *app) importReadFile(path string) ([]byte, error) {
	file, err := a.open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, importMaxBytes))
	if int64(len(data)) == importMaxBytes {
		return nil, withHint(fmt.Errorf("%s is larger than %d GB", path, importMaxBytes>>30), "Delete the snapshots (*.txt, *.br, *.png) from a copy of the backup.")
	}
	return data, err
}

// importReport lists what was not carried over, and returns the queries.
func (a *app) importReport(file importer.File) (queries []*peercqv1.QuerySpec) {
	counts := map[importer.Outcome]int{}
	for _, job := range file.Jobs {
		counts[job.Outcome]++
		queries = append(queries, job.Queries...)
		if len(job.Notes) > 0 {
			a.notef("%s (%s): %s", job.Name, job.Place, job.Outcome)
		}
		for _, note := range job.Notes {
			a.notef("  %s", note)
		}
	}
	a.notef("%s: %d imported, %d paused for you to look at, %d skipped",
		file.Format, counts[importer.Imported], counts[importer.Paused], counts[importer.Skipped])
	return queries
}

func (a *app) importPrint(queries []*peercqv1.QuerySpec) error {
	for _, q := range queries {
		if err := a.cqPrintSpec(q); err != nil {
			return err
		}
	}
	return nil
}
