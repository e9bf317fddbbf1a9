package outdir

import "syscall"

// diskFull holds ERROR_HANDLE_DISK_FULL, ERROR_DISK_FULL, ERROR_FILE_TOO_LARGE and ERROR_DISK_QUOTA_EXCEEDED.
// Windows never returns the ENOSPC that package syscall defines for it.
var diskFull = []error{syscall.Errno(39), syscall.Errno(112), syscall.Errno(223), syscall.Errno(1295)}
