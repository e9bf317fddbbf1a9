//go:build !windows

package outdir

import "syscall"

// diskFull holds the errors of a full disk, a spent quota and a limit on a file's size.
var diskFull = []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}
