//go:build campaign

package campaign

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

const restartDelay = 200 * time.Millisecond

// process keeps a program running, as the kubelet does, unless something holds it down. Holds and
// pauses are counted, since faults overlap.
type process struct {
	name, program, dir string
	args, env          []string
	journal            *journal

	mu           sync.Mutex
	held, paused int
	running      *life
}

// life is one run of a process.
type life struct {
	*exec.Cmd
	ended      chan struct{}
	terminated bool
}

func (p *process) logPath() string { return filepath.Join(p.dir, p.name+".log") }

func (p *process) startIfDue() {
	if p.held > 0 || p.running != nil {
		return
	}
	log, err := os.OpenFile(p.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		p.journal.violate(checkProcesses, "%v", err)
		return
	}
	defer log.Close()
	run := &life{Cmd: exec.Command(p.program, p.args...), ended: make(chan struct{})}
	run.Dir, run.Env, run.Stdout, run.Stderr = p.dir, p.env, log, log
	run.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	if err := run.Start(); err != nil {
		p.journal.violate(checkProcesses, "start %s: %v", p.name, err)
		return
	}
	p.running = run
	if p.paused > 0 {
		p.signal(syscall.SIGSTOP)
	}
	go p.watch(run)
}

func (p *process) watch(run *life) {
	_ = run.Wait() // ProcessState has the result.
	close(run.ended)
	time.Sleep(restartDelay)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running == run {
		p.bury()
		p.startIfDue()
	}
}

// bury judges how the process ended. A panic gives status 2, and a data race 66.
func (p *process) bury() {
	run := p.running
	p.running = nil
	switch status := run.ProcessState.ExitCode(); {
	case status > 1:
		p.journal.violate(checkProcesses, "%s ended with status %d; see %s", p.name, status, p.logPath())
	case status >= 0 && !run.terminated:
		p.journal.note("%s ended by itself", p.name)
		p.journal.count(ownExits, p.name)
	}
}

func (p *process) signal(signal syscall.Signal) {
	if p.running != nil {
		_ = p.running.Process.Signal(signal) // It may have just ended.
	}
}

// hold kills the process, and keeps it down until release.
func (p *process) hold() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.held++
	if p.running != nil {
		p.signal(syscall.SIGKILL)
		<-p.running.ended
		p.bury()
	}
}

func (p *process) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.held--
	p.startIfDue()
}

// terminate asks the process to stop in good order. It then starts again.
func (p *process) terminate() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running != nil {
		p.running.terminated = true
		p.signal(syscall.SIGTERM)
	}
}

func (p *process) pause() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.paused++
	p.signal(syscall.SIGSTOP)
}

func (p *process) resume() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.paused--; p.paused == 0 {
		p.signal(syscall.SIGCONT)
	}
}
