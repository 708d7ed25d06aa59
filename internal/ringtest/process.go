package ringtest

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"ringstore.io/ringstore/internal/dev"
)

// Pause makes a member's agent hang, with its connections open.
func (r *Ring) Pause(member int) {
	r.t.Helper()
	r.must(syscall.Kill(r.PID(dev.Agent, member), syscall.SIGSTOP))
}

// Resume ends a pause.
func (r *Ring) Resume(member int) {
	r.t.Helper()
	r.must(syscall.Kill(r.PID(dev.Agent, member), syscall.SIGCONT))
}

// PID returns the ID of a running process.
func (r *Ring) PID(program dev.Program, member int) int {
	r.t.Helper()
	return PID(r.t, r.Dir, program, member)
}

// PID returns the ID of a process of the ring in a folder, once it runs.
func PID(t testing.TB, dir dev.Dir, program dev.Program, member int) (pid int) {
	t.Helper()
	Eventually(t, func() error {
		text, err := os.ReadFile(dir.PID(program, member))
		if err == nil {
			pid, err = strconv.Atoi(strings.TrimSpace(string(text)))
		}
		return err
	})
	return pid
}

// PeakResident returns the most memory that a running process has had, in bytes. It needs Linux.
func (r *Ring) PeakResident(program dev.Program, member int) int64 {
	r.t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.PID(program, member)))
	r.must(err)
	_, rest, _ := strings.Cut(string(text), "VmHWM:")
	var kibibytes int64
	_, err = fmt.Sscan(rest, &kibibytes)
	r.must(err)
	return kibibytes << 10
}
