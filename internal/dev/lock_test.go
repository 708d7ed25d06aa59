package dev

import (
	"syscall"
	"testing"
)

func TestTheLockEndsWhileAStartingChildSharesItsFile(t *testing.T) {
	dir := Dir(t.TempDir())
	for range 2 {
		file, err := dir.lock()
		if err != nil {
			t.Fatal(err)
		}
		shared, err := syscall.Dup(int(file.Fd()))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = syscall.Close(shared) })
		if err := unlock(file); err != nil {
			t.Fatal(err)
		}
	}
}
