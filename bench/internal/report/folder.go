package report

import "github.com/lqgames/pace/bench/internal/outdir"

// Prepare makes an output folder, and checks that a result, its report and the named files may be written there.
// So work is refused before it starts. With no path it does nothing.
func Prepare(path string, names ...string) error {
	if path == "" {
		return nil
	}
	_, err := outdir.Open(path, append(names, "result.json", "report.html")...)
	return err
}

// Save writes a result and its report to a folder. With no path it does nothing.
func Save(path string, result any, page *Page) error {
	if err := Prepare(path); err != nil || path == "" {
		return err
	}
	folder := outdir.Folder{Path: path}
	if err := folder.JSON("result.json", result); err != nil {
		return err
	}
	return page.Save(folder)
}
