package dev

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"syscall"
	"time"
)

const (
	firstBackoff = 100 * time.Millisecond
	lastBackoff  = 5 * time.Second
	// stopGrace is how long a process gets to end by itself before it is killed.
	stopGrace = 5 * time.Second
)

// process keeps one program running until it is stopped, as the kubelet does a container.
type process struct {
	// command prepares each run.
	command          func() (*exec.Cmd, error)
	logPath, pidPath string
	log              *slog.Logger

	stopWith chan syscall.Signal
	stopped  chan struct{}
}

func (p *process) start() {
	p.stopWith, p.stopped = make(chan syscall.Signal, 1), make(chan struct{})
	go p.keepRunning()
}

// stop returns when the process is gone. Call it once.
func (p *process) stop(signal syscall.Signal) {
	p.stopWith <- signal
	<-p.stopped
}

func (p *process) keepRunning() {
	defer close(p.stopped)
	for backoff := firstBackoff; ; backoff = min(2*backoff, lastBackoff) {
		began := time.Now()
		err := p.run()
		if err == nil {
			return
		}
		if time.Since(began) > 2*lastBackoff {
			backoff = firstBackoff
		}
		p.log.Warn("restarting a process", "cause", err, "log", p.logPath)
		select {
		case <-p.stopWith:
			return
		case <-time.After(backoff):
		}
	}
}

// run returns nil if the process was stopped, and otherwise why it ended.
func (p *process) run() error {
	command, err := p.spawn()
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(p.pidPath) }()
	if err := replaceFile(p.pidPath, fmt.Sprintln(command.Process.Pid)); err != nil {
		p.log.Warn("could not record a process's ID", "cause", err)
	}
	exited := make(chan error, 1)
	go func() { exited <- command.Wait() }()
	select {
	case err := <-exited:
		if err == nil {
			err = errors.New("exit status 0")
		}
		return err
	case signal := <-p.stopWith:
		end(command.Process, signal, exited)
		return nil
	}
}

func (p *process) spawn() (*exec.Cmd, error) {
	command, err := p.command()
	if err != nil {
		return nil, err
	}
	output, err := os.OpenFile(p.logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	command.Stdout, command.Stderr = output, output
	return command, command.Start()
}

// end ignores errors from signals, which can only say that the process is gone already.
func end(target *os.Process, signal syscall.Signal, exited <-chan error) {
	_ = target.Signal(signal)
	_ = target.Signal(syscall.SIGCONT) // A paused process cannot act on SIGTERM.
	select {
	case <-exited: //nolint:errcheck // It was told to end, so its exit status says nothing.
	case <-time.After(stopGrace):
		_ = target.Kill()
		<-exited //nolint:errcheck // It was killed.
	}
}
