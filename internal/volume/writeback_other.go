//go:build !linux

package volume

import "github.com/cockroachdb/pebble/v2/vfs"

// Only Linux can start write-back without waiting for it.
func startWriteback(vfs.File, int64, int64) {}
