package logs

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
)

const clean = "t,x1,x2,human_u1\n0,1.5,-2,1234.5\n0.25,1.25,-1,3\n0.5,1e-3,0.5,2\n"

func read(t testing.TB, content string, options Options, overrides ...string) (*Data, error) {
	s, err := scenario.Load("hri", scenario.ForFit, overrides...)
	require.NoError(t, err)
	d := newData(s)
	return d, d.add(t.Context(), s, "log.csv", strings.NewReader(content), options)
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
		"epoch":    withTimes("timestamp", "1700000000.1", "1700000000.35", "1700000000.6"),
		"ms":       withTimes("t_ms", "100", "350", "600"),
		"MATLAB":   withTimes("Time", "0 sec", "0.25 sec", "0.5 sec"),
		"midnight": withTimes("t", "23:59:59.75", "00:00:00", "00:00:00,25"),
		"minutes":  withTimes("t", "00:59.75", "01:00.0", "01:00.25"),
		"ISO":      withTimes("t", "2026-01-31T23:59:59.75Z", "2026-02-01T01:00:00+01:00", "2026-02-01 00:00:00.25"),
		"US dates": withTimes("t", "1/2/2026 11:59:59.75 PM", "1/3/2026 12:00:00 AM", "1/3/2026 12:00:00.25 AM"),
		"duration": withTimes("t", "0 days 00:00:00", "0 days 00:00:00.250000", "0 days 00:00:00.500000"),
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
		`log.csv:1: there is no column "velocity"`:                                        strings.Replace(clean, "x2", "speed", 1),
		`columns 2 and 4 could both be position`:                                          strings.Replace(clean, "human_u1", "X1", 1),
		`too large for seconds`:                                                           withTimes("t", "1700000000000", "1700000000250", "1700000000500"),
		`"frames" is no unit of time`:                                                     withTimes("t [frames]", "1", "2", "3"),
		`log.csv:5: a quotation mark opens`:                                               clean + "\"1,2,3\n",
		`no line near the top is a header`:                                                "0,1,2\n1,2,3\n",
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
	d, err := read(t, "trial,t,x1,x2,x1_ref\nA,0,5,0,1\n,1,NaN,0,1\n,2,4,0,1\n,3,4,0,3\nB,0,2,0,3\ntrial,t,x1,x2,x1_ref\nB,0,2,0,0\n", Options{})
	require.NoError(t, err)
	require.Equal(t, []bool{true, true, false, true, true}, d.Starts)
	require.Equal(t, []int32{0, 0, 0, 1, 2}, d.Trial)
	require.Equal(t, []float64{4, 0, 3, 0, 1, 0, -1, 0, 2, 0}, d.X)
	require.Equal(t, []string{"log.csv: 1 rows lack a time or a state, and are gaps; the first is line 3."}, d.Notes)
}

// FuzzLog asks that any bytes are refused in place, or give finite rows whose times rise within a trial.
func FuzzLog(f *testing.F) {
	f.Add(clean)
	f.Add(withTimes("t", "1/2/2026 11:59:59.75 PM", "2026-02-01T01:00:00+01:00", "1700000000.6"))
	f.Add("\xff\xfet\x00;\x00")
	f.Add("title\n\"t [ms]\";x1;x2;trial;x1_ref\ns;m;;;\n0;1.234,5;2;a;0\n1;;2;a;0\n2;1;2;b;1\n3;1;2;b;1\n")
	f.Fuzz(func(t *testing.T, content string) {
		d, err := read(t, content, Options{})
		if err != nil {
			require.ErrorAs(t, err, new(*document.Error))
			return
		}
		require.True(t, kernel.Finite(d.X...) && kernel.Finite(d.Time...))
		require.Len(t, d.X, 2*d.Rows())
		for row := 1; row < d.Rows(); row++ {
			require.True(t, d.Trial[row] > d.Trial[row-1] || d.Time[row] > d.Time[row-1])
		}
	})
}
