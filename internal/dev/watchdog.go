package dev

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
)

// watchdog leads the process group of a ring's processes, and kills the group when the supervisor
// is gone, however it ended. The group also keeps a terminal's Ctrl-C from reaching the members
// before the supervisor stops them in order.
type watchdog struct {
	command  *exec.Cmd
	lifeline io.Closer
}

func startWatchdog(executable string) (*watchdog, error) {
	command := exec.Command(executable, "dev", "watchdog")
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	lifeline, err := command.StdinPipe()
	if err != nil {
		return nil, err
	}
	return &watchdog{command, lifeline}, command.Start()
}

func (w *watchdog) group() int { return w.command.Process.Pid }

func (w *watchdog) stop() {
	_ = w.lifeline.Close()
	_ = w.command.Wait() // It ends by its own SIGKILL.
}

// Watch is the watchdog's program: it kills its process group when its standard input ends.
func Watch() error {
	input, err := os.Stdin.Stat()
	if err != nil || input.Mode()&os.ModeNamedPipe == 0 || syscall.Getpgrp() != os.Getpid() {
		return errors.New(`the watchdog is only for "ringstore dev up" to run`)
	}
	_, _ = io.Copy(io.Discard, os.Stdin) // An error also means that the supervisor is gone.
	return syscall.Kill(-os.Getpid(), syscall.SIGKILL)
}
