//go:build browser

package cli_test

import (
	"encoding/csv"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// inspector loads the report in a frame, and writes down what the browser made of it.
const inspector = `<!doctype html><link rel="icon" href="data:,"><pre id="found"></pre>
<iframe src="report.html" onload="
const page = this.contentDocument, images = [...page.images];
const drawn = images.filter(image => {
  const canvas = new OffscreenCanvas(300, 200), pen = canvas.getContext('2d');
  pen.drawImage(image, 0, 0, 300, 200);
  return new Set(new Uint32Array(pen.getImageData(0, 0, 300, 200).data.buffer)).size > 20;
});
const outside = [...page.querySelectorAll('[src], [href]')].filter(e => !(e.src || e.href).startsWith('data:'));
found.textContent = [
  'images ' + images.length, 'drawn ' + drawn.length,
  'outside ' + (outside.length + this.contentWindow.performance.getEntriesByType('resource').length),
  'markup ' + page.querySelectorAll('td *, script').length,
  'named ' + [...page.querySelectorAll('td')].some(cell => cell.textContent === '\x3cb>=1+1'),
].join(', ');
"></iframe>`

func TestAReportInABrowser(t *testing.T) {
	const name = "<b>=1+1"
	folder := t.TempDir()
	pace(t, 0, "run", "hri", "--set", "players.0.name="+name, "--set", "duration=5", "--out", folder)
	header, err := csv.NewReader(strings.NewReader(contents(t, folder, "trace.csv"))).Read()
	require.NoError(t, err)
	require.Contains(t, header, name+"_u1")
	require.Contains(t, contents(t, folder, "estimates.svg"), "Cost of &lt;b&gt;=1+1")

	var lock sync.Mutex
	var asked []string
	pages := map[string]string{"/": inspector, "/report.html": contents(t, folder, "report.html")}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		lock.Lock()
		defer lock.Unlock()
		asked = append(asked, r.URL.Path)
		_, _ = io.WriteString(w, pages[r.URL.Path])
	}))
	args := []string{
		"--headless",
		"--disable-gpu",
		"--disable-quic",
		"--no-first-run",
		"--disable-background-networking",
		"--disable-component-update",
		"--disable-sync",
		"--user-data-dir=" + t.TempDir(),
		"--dump-dom",
		server.URL,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	dom, err := exec.CommandContext(t.Context(), "chromium", args...).Output()
	server.Close()
	require.NoError(t, err, "this test needs chromium on the PATH")
	require.Contains(t, string(dom), "images 5, drawn 5, outside 0, markup 0, named true")
	require.Equal(t, []string{"/", "/report.html"}, asked)
}
