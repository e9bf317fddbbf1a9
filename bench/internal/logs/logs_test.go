package logs

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	goUnicode "unicode"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
)

const clean = "t,x1,x2,human_u1\n0,1.5,-2,1234.5\n0.25,1.25,-1,3\n0.5,1e-3,0.5,2\n"

func read(t testing.TB, content string, options Options, overrides ...string) (*Data, error) {
	s, err := scenario.Load("hri", scenario.ForFit, overrides...)
	require.NoError(t, err)
	r := newReading(s, options)
	if err := r.add(t.Context(), "log.csv", strings.NewReader(content)); err != nil {
		return nil, err
	}
	return r.finish(), nil
}

func requireClean(t *testing.T, d *Data, err error, what string) {
	t.Helper()
	require.NoError(t, err, what)
	require.Equal(t, []float64{1.5, -2, 1.25, -1, 1e-3, 0.5}, d.X, what)
	require.Equal(t, []float64{1234.5, 3, 2}, []float64{d.U[0], d.U[2], d.U[4]}, what)
	require.InDeltaSlice(t, []float64{0.25, 0.25}, []float64{d.Time[1] - d.Time[0], d.Time[2] - d.Time[1]}, 1e-15, what)
	require.Equal(t, []bool{true, false, false}, d.Starts, what)
}

func withTimes(header string, times ...string) string {
	return header + ";x1;x2;human_u1\n" + times[0] + ";1.5;-2;1234.5\n" + times[1] + ";1.25;-1;3\n" + times[2] + ";1e-3;0.5;2\n"
}

func TestLogsAsPeopleSaveThemReadAsTheCleanOne(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	wide, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)
	legacy, _ := charmap.Windows1252.NewEncoder().String("Größe, 5°\n" + clean)
	for name, content := range map[string]string{
		"clean": clean, "mark": "\ufeff" + clean, "UTF-16": wide, "legacy": legacy,
		"Windows": replace("\n", "\r\n"), "old Mac": replace("\n", "\r"), "tabs": replace(",", "\t"), "spaces": "# " + replace(",", "   "),
		"decimal commas": "sep=;\n" + replace(",", ";", ".", ","), "thousands": replace("1234.5", "1.234,5", ",", ";", ".", ","),
		"quoted": replace("1234.5", `"1,234.5"`, "x1", `"x1"`), "blank rows": replace("\n", ",\n\n,,,\n"),
		"title":    "Trial 3, time of day 12:00\n\"two\nlines\"\n\n" + clean,
		"units":    replace("t,x1,x2,human_u1", "Time (s),X1 [cm],velocity / cm/s,Human U1 [N]"),
		"unit row": replace("human_u1\n", "human_u1\ns,cm,cm/s,N\n"),
		"pandas":   ",human_u1,note,x_2,T,x_1\n0,1234.5,\"a, b\",-2,0,1.5\n1,3,,-1,0.25,1.25\n2,2,5\",0.5,0.5,1e-3",
		"ROS":      strings.ReplaceAll(withTimes("%time", "1700000000000000001", "1700000000250000001", "1700000000500000001"), ";x", ";field.x"),
		"ROS 2":    withTimes("header.stamp.sec;header.stamp.nanosec", "1700000000;750000000", "1700000001;0", "1700000001;250000000"),
		"ROS stamp": withTimes("%time;field.header.stamp",
			"1700000000006000000;1700000000000000001", "1700000000251000000;1700000000250000001", "1700000000509000000;1700000000500000001"),
		"ROS, unstamped": withTimes("%time;field.header.stamp", "1700000000000000001;0", "1700000000250000001;0", "1700000000500000001;0"),
		"ROS, from zero": withTimes("field.header.stamp", "0", "250000000", "500000000"),
		"bagpy":          withTimes("Time;header.stamp.secs;header.stamp.nsecs", "7.8;7;750000000", "8.01;8;0", "8.3;8;250000000"),
		"east":           withTimes("t", "2026-01-31T12:00:00Z", "2026-01-31T17:30:00.25+05:30", "2026-01-31T12:45:00.5+0045"),
		"west":           withTimes("t", "2026-01-31T12:00:00Z", "2026-01-31T08:30:00.25-03:30", "2026-01-31T11:15:00.5-0045"),
		"fenced":         "```csv\n" + clean + "```\n",
		"ROS, capitals":  withTimes("FIELD.HEADER.STAMP", "0", "250000000", "500000000"),
		"epoch":          withTimes("timestamp", "1700000000.1", "1700000000.35", "1700000000.6"),
		"ms":             withTimes("t_ms", "100", "350", "600"),
		"MATLAB":         withTimes("Time", "0 sec", "0.25 sec", "0.5 sec"),
		"midnight":       withTimes("t", "23:59:59.75", "00:00:00", "00:00:00,25"),
		"minutes":        withTimes("t", "00:59.75", "01:00.0", "01:00.25"),
		"ISO":            withTimes("t", "2026-01-31T23:59:59.75Z", "2026-02-01T01:00:00+01:00", "2026-02-01 00:00:00.25"),
		"US dates":       withTimes("t", "1/2/2026 11:59:59.75 PM", "1/3/2026 12:00:00 AM", "1/3/2026 12:00:00.25 AM"),
		"duration":       withTimes("t", "0 days 00:00:00", "0 days 00:00:00.250000", "0 days 00:00:00.500000"),
	} {
		d, err := read(t, content, Options{})
		requireClean(t, d, err, name)
	}
	russian, _ := charmap.Windows1251.NewEncoder().String(replace("x1", "путь"))
	d, err := read(t, russian, Options{Encoding: "windows-1251"}, "log.columns.position=путь")
	requireClean(t, d, err, "a mapped column in another code page")
}

func TestWhatIsAmbiguousNamesItsRowAndColumn(t *testing.T) {
	for want, content := range map[string]string{
		`log.csv:2: column "x1": "1,500": its comma may be a decimal or a thousands mark`: "t;x1;x2\n0;1,500;2\n1;1,250;2\n2;1,125;2\n",
		`log.csv:3: column "x1": "1,25": it is not a number`:                              "t;x1;x2\n0;1.5;2\n1;1,25;2\n2;1;2\n",
		`log.csv:3: column "x2": "#DIV/0!"`:                                               strings.Replace(clean, "-1", "#DIV/0!", 1),
		`log.csv:3: column "x2": "inf"`:                                                   strings.Replace(clean, "-1", "inf", 1),
		`log.csv:4: column "t": "0.25" is not later`:                                      strings.Replace(clean, "0.5,1e", "0.25,1e", 1),
		`log.csv:2: the row has 6 cells`:                                                  strings.ReplaceAll(clean, ".", ","),
		`log.csv:5: column "x2": the row ends`:                                            clean + "0.75,1.",
		`log.csv:1: there is no column "position"`:                                        strings.Replace(clean, "x1,x2", "p,v", 1),
		`columns 2 and 4 could both be position`:                                          strings.Replace(clean, "human_u1", "X1", 1),
		`too large for seconds`:                                                           withTimes("t", "1700000000000", "1700000000250", "1700000000500"),
		`"frames" is no unit of time`:                                                     withTimes("t [frames]", "1", "2", "3"),
		`log.csv:5: a quotation mark opens`:                                               clean + "\"1,2,3\n",
		`no line near the top is a header`:                                                "0,1,2\n1,2,3\n",
		`log.csv:2: column "x2": it is empty`:                                             "t,x1,x2\n0,1,\n1,2,\n2,3,\n",
		`workbook`:                                                                        "PK\x03\x04",
		`over the limit of 1 MiB`:                                                         strings.Repeat("x", 2<<20),
	} {
		_, err := read(t, content, Options{})
		require.ErrorAs(t, err, new(*document.Error), want)
		require.ErrorContains(t, err, want)
	}
	d, err := read(t, "t;x1;x2\n0;1,500;2\n1;1,250;2\n2;1,125;2\n", Options{Decimal: ','})
	require.NoError(t, err)
	require.Equal(t, 1.5, d.X[0])
}

func TestGapsTrialsAndReferences(t *testing.T) {
	d, err := read(
		t,
		"trial,t,x1,x2,x1_ref\nA,0,5,0,1\n,1,NaN,0,1\n,2,4,0,1\n,3,4,0,3\nB,0,2,0,3\ntrial,t,x1,x2,x1_ref\nB,0,2,0,0\n",
		Options{},
	)
	require.NoError(t, err)
	require.Equal(t, []bool{true, true, false, true, true}, d.Starts)
	require.Equal(t, []int32{0, 0, 0, 1, 2}, d.Trial)
	require.Equal(t, []float64{5, 0, 4, 0, 4, 0, 2, 0, 2, 0}, d.X)
	require.Equal(t, []float64{1, 0, 1, 0, 3, 0, 3, 0, 0, 0}, d.Reference)
	require.Equal(t, []string{"log.csv: 1 rows lack a time or a state, and are gaps; the first is line 3."}, d.Notes)
}

func TestWhatTheScenarioSaysOfALog(t *testing.T) {
	bare := "1.5,-2,1234.5\n1.25,-1,3\n1e-3,0.5,2\n"
	d, err := read(t, "x1,x2,human_u1\n"+bare, Options{}, "dt=0.25")
	requireClean(t, d, err, "no times")
	d, err = read(t, "a title\n"+bare, Options{}, "dt=0.25", "log.names=[x1, x2, human_u1]")
	requireClean(t, d, err, "no header")
	_, err = read(t, "x1,x2,human_u1\n"+bare, Options{}, "dt=null")
	require.ErrorContains(t, err, "give the time between rows as dt")

	d, err = read(t, "trial,x1\na,1\na,nan\na,2\nb,3\n", Options{}, "dt=0.5")
	require.NoError(t, err)
	require.Equal(t, []float64{0, 1, 0}, d.Time, "a gap takes its time, and a trial starts at zero")

	d, err = read(t, clean, Options{}, "log.columns.position_ref=0.4", "log.ignore=[velocity]", "log.late.human_u1=1")
	require.NoError(t, err)
	require.Equal(t, []float64{0.4, 0}, d.SetPoint(2))
	require.Equal(t, []bool{true, false}, []bool{d.Logged(0), d.Logged(1)})
	require.Equal(t, "[3 2 NaN]", fmt.Sprint([]float64{d.U[0], d.U[2], d.U[4]}))
}

func TestTrialsCarryTheirGroups(t *testing.T) {
	const content = "who,trial,t,x1\nann,a,0,1\n,,1,2\n,b,0,3\nbob,b,0,4\nbob,b,1,5\n"
	d, err := read(t, content, Options{By: []string{"Who", ByTrial, ByFile}})
	require.NoError(t, err)
	require.Equal(t, []Trial{
		{[]string{"ann", "a", "log.csv"}, 0}, {[]string{"ann", "b", "log.csv"}, 2}, {[]string{"bob", "b", "log.csv"}, 3},
	}, d.Trials)
	require.Equal(t, []float64{0, 1, 0, 1}, d.Subset([]int{0, 2}).Time)
	_, err = read(t, content, Options{By: []string{"whom"}})
	require.ErrorContains(t, err, `did you mean "who"`)
}

func sample(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("..", "arrays", "testdata", name))
	require.NoError(t, err)
	return string(content)
}

func TestArrayFilesReadAsTables(t *testing.T) {
	named := []string{"log.names=[t, position, velocity]"}
	for name, overrides := range map[string][]string{
		"variables.mat": nil, "compressed.mat": nil, "struct.mat": {"log.columns.velocity=run.x(:,2)"}, "samples.mat": nil,
		"matrix.mat": named, "variables.npz": nil, "compressed.npz": nil, "records.npy": nil, "matrix.npy": named,
	} {
		d, err := read(t, sample(t, name), Options{}, overrides...)
		require.NoError(t, err, name)
		require.Equal(t, []float64{0, 0.25, 0.5, 0.75}, d.Time, name)
		require.Equal(t, []float64{1.5, -2, 1.25, -1, 1e-3, 0.5, -7, 3}, d.X, name)
	}
	d, err := read(t, sample(t, "trials.mat"), Options{By: []string{"who", ByTrial}})
	require.NoError(t, err)
	require.Equal(t, []Trial{{[]string{"Zoë", "1"}, 0}, {[]string{"Zoë", "2"}, 4}}, d.Trials)
	require.Equal(t, []float64{-14, 6}, d.State(7))
	_, err = read(t, sample(t, "matrix.mat"), Options{})
	require.ErrorContains(t, err, "It has data1, data2, data3; name each column of a matrix under log.names")
}

func TestOtherFormatsAreNamedWithTheWayToConvert(t *testing.T) {
	var workbook bytes.Buffer
	archive := zip.NewWriter(&workbook)
	_, err := archive.Create("xl/workbook.xml")
	require.NoError(t, errors.Join(err, archive.Close()))
	for want, content := range map[string]string{
		"save(name, '-v7')": "MATLAB 7.3 MAT-file, Platform: GLNXA64", "(XLSX)": workbook.String(), "pickle": "\x80\x04\x95",
		"rostopic echo": "#ROSBAG V2.0\n", "ROS 2 bag": "SQLite format 3\x00", "binary file": "\x00\x00\x00\x00\xc8\x00\x00\x00",
		"cut off or damaged": sample(t, "struct.mat")[:200],
	} {
		_, err := read(t, content, Options{})
		require.ErrorContains(t, err, want)
	}
}

func TestTheRowLimitHoldsAsStated(t *testing.T) {
	require.Equal(t, limits.LogRows, (&Data{States: 2, Inputs: 2}).maxRows())
	require.Equal(t, 3, countRows(t.Context(), strings.NewReader("My trial\n# 2026\n"+clean+"\n,,\n"), 10))
	wide := &Data{States: 64, Inputs: 200}
	path := filepath.Join(t.TempDir(), "long.csv")
	for extra, fits := range []bool{true, false} {
		require.NoError(t, os.WriteFile(path, []byte("t,x1\n"+strings.Repeat("0,1\n", wide.maxRows()+extra)), 0o600))
		require.Equal(t, fits, wide.reserve(t.Context(), []string{path}) == nil)
	}
}

// FuzzLog asks that any bytes are refused in place, or give finite rows whose times rise within a trial,
// and that nothing that is said of them could drive a terminal.
func FuzzLog(f *testing.F) {
	f.Add(clean)
	f.Add(withTimes("t", "1/2/2026 11:59:59.75 PM", "2026-02-01T01:00:00+01:00", "1700000000.6"))
	f.Add("\xff\xfet\x00;\x00")
	f.Add("title\n\"t [ms]\";x1;x2;trial;x1_ref\ns;m;;;\n0;1.234,5;2;a;0\n1;;2;a;0\n2;1;2;b;1\n3;1;2;b;1\n")
	f.Add(strings.NewReplacer("human_u1", "\x1b[2J\u009b", "x1", "x1 (\x1b]0;a\a)").Replace(clean))
	f.Add("t,\x1b[2J\n0,1\n")
	for _, name := range []string{"variables.mat", "trials.mat", "samples.mat", "records.npy"} {
		f.Add(sample(f, name))
	}
	f.Fuzz(func(t *testing.T, content string) {
		d, err := read(t, content, Options{})
		if err != nil {
			require.ErrorAs(t, err, new(*document.Error))
			require.False(t, strings.ContainsFunc(strings.ReplaceAll(err.Error(), "\n", ""), goUnicode.IsControl), "%q", err)
			return
		}
		require.False(t, strings.ContainsFunc(strings.Join(d.Notes, ""), goUnicode.IsControl), "%q", d.Notes)
		require.True(t, kernel.Finite(d.Time...))
		require.Len(t, d.X, 2*d.Rows())
		for i, v := range d.X {
			require.Equal(t, d.Logged(i%2), kernel.Finite(v))
		}
		for row := 1; row < d.Rows(); row++ {
			require.True(t, d.Trial[row] > d.Trial[row-1] || d.Time[row] > d.Time[row-1])
		}
	})
}
