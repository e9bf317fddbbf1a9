package arrays

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

// foreignFormats are binary formats that logs come in and that pace does not read, by their first bytes.
var foreignFormats = []struct{ magic, name, cure string }{
	{"MATLAB 7.", "a MAT file of version 7.3, which is HDF5", "in MATLAB, load it and use save(name, '-v7')"},
	{"\x89HDF\r\n", "an HDF5 file", "read it with h5py, and write its signals with numpy.savez"},
	{"# Created by Octave", "Octave's text format", "in Octave, load it and use save('-v7', name)"},
	{"Octave-1-", "Octave's binary format", "in Octave, load it and use save('-v7', name)"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook (XLS)", "save the sheet as CSV"},
	{"#ROSBAG V", "a ROS 1 bag", "export a topic with `rostopic echo -b FILE -p TOPIC > log.csv`"},
	{"\x89MCAP", "an MCAP file, such as a ROS 2 bag", "export its topics as CSV, with PlotJuggler for one"},
	{"SQLite format 3\x00", "an SQLite database, such as a ROS 2 bag",
		"export its topics as CSV, with PlotJuggler for one"},
	{"\x80\x02", "a Python pickle", pickleCure},
	{"\x80\x03", "a Python pickle", pickleCure},
	{"\x80\x04", "a Python pickle", pickleCure},
	{"\x80\x05", "a Python pickle", pickleCure},
	{"PAR1\x15", "a Parquet file", "use pandas.read_parquet(name).to_csv('log.csv')"},
	{"ARROW1\x00", "an Arrow or Feather file", "use pandas.read_feather(name).to_csv('log.csv')"},
	{"TDSm", "a LabVIEW TDMS file", "export it as CSV, with npTDMS for one"},
	{"XDF:", "a Lab Streaming Layer file (XDF)", "read it with pyxdf, and write its signals with numpy.savez"},
	{"\x1f\x8b", "a gzip archive", "unpack it with gunzip; for R's data, use write.csv"},
	{"\xfd7zXZ\x00", "an xz archive", "unpack it"},
	{"\x28\xb5\x2f\xfd", "a Zstandard archive", "unpack it"},
	{"7z\xbc\xaf", "a 7-Zip archive", "unpack it"},
}

const pickleCure = "if you trust it, load it in Python and write it with DataFrame.to_csv or numpy.savez"

// Foreign returns an error that names the format of a file that is neither text nor one for Read, and otherwise nil.
func Foreign(start []byte) error {
	for _, format := range foreignFormats {
		if bytes.HasPrefix(start, []byte(format.magic)) {
			return errors.New("it is " + format.name + ", which pace does not read; " + format.cure)
		}
	}
	if bytes.HasPrefix(start, []byte("MATLAB 5.0 MAT-file")) {
		return errDamaged
	}
	// Text holds no run of four zeros, even in UTF-32, and hardly any control characters but white space.
	controls := 0
	for _, b := range start {
		if b != 0 && b < '\t' {
			controls++
		}
	}
	wide := bytes.HasPrefix(start, []byte("\xff\xfe")) || bytes.HasPrefix(start, []byte("\xfe\xff")) ||
		bytes.HasPrefix(start, []byte("\x00\x00\xfe\xff"))
	if len(start) > 0 && len(bytes.Trim(start, "\x00")) == 0 {
		return nil // it has no format to name, and the limit on a line's length refuses it
	}
	if !wide && (bytes.Contains(start, []byte{0, 0, 0, 0}) || 64*controls > SniffLength) {
		return errors.New("it is a binary file of a kind that pace does not know; save it as CSV, " +
			"with numpy.savez, or with MATLAB's save(name, '-v7'), which also converts a MAT file of version 4")
	}
	return nil
}

// foreignArchive names a ZIP archive that holds no arrays, from the names of its members.
func foreignArchive(members []string) error {
	has := func(suffix string) bool {
		return slices.ContainsFunc(members, func(name string) bool { return strings.HasSuffix(name, suffix) })
	}
	switch {
	case has("xl/workbook.xml"), has("xl/workbook.bin"):
		return errors.New("it is an Excel workbook (XLSX), which pace does not read; save the sheet as CSV")
	case has("content.xml"):
		return errors.New("it is an OpenDocument workbook, which pace does not read; save the sheet as CSV")
	case has("data.pkl"):
		return errors.New("it is a PyTorch pickle, which pace does not read; " + pickleCure)
	}
	return errors.New("it is a ZIP archive that holds no NumPy arrays; unpack it, and give the logs in it")
}
