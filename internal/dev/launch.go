package dev

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
)

// launch starts a member's two processes. The caller holds mu.
func (r *Ring) launch(ordinal int) {
	// A socket's path may be only about 100 bytes long, so it is relative to the processes' folder.
	socket := fmt.Sprintf("agent-%d.sock", ordinal)
	m := r.members[ordinal]
	m.agent = r.startProcess(Agent, ordinal, r.agentArguments(ordinal, socket))
	m.gateway = r.startProcess(Gateway, ordinal, r.gatewayArguments(ordinal, socket))
}

func (r *Ring) startProcess(program Program, ordinal int, arguments []string) *process {
	executable := r.members[ordinal].executable
	p := &process{
		logPath: r.dir.Log(program, ordinal),
		pidPath: r.dir.PID(program, ordinal),
		log:     r.log.With("member", ordinal, "program", program),
		command: func() (*exec.Cmd, error) {
			command := exec.Command(executable, append([]string{string(program)}, arguments...)...)
			command.Dir = r.dir.join("run")
			command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: r.watchdog.group()}
			if program == Agent {
				keys := ""
				if r.spec.Encryption.Enabled {
					keys = r.dir.EncryptionKeys()
				}
				command.Env = append(os.Environ(), crypt.DirVariable+"="+keys)
				return command, os.MkdirAll(r.dir.Volume(ordinal), 0o700)
			}
			command.Env = append(os.Environ(), consoleVariable+"="+r.options.Ports.Console())
			return command, nil
		},
	}
	p.start()
	return p
}

func (r *Ring) agentArguments(ordinal int, socket string) []string {
	// Listing every possible ordinal lets a ring grow with no restart.
	peers := make([]string, codec.MaxMembers)
	for i := range peers {
		peers[i] = r.options.Ports.Peer(i)
		if r.options.Route != nil {
			peers[i] = r.options.Route(ordinal, i)
		}
	}
	return []string{
		"--ring-id", r.id,
		"--ordinal", strconv.Itoa(ordinal),
		"--dir", r.dir.Volume(ordinal),
		"--socket", socket,
		"--listen", r.options.Ports.Peer(ordinal),
		"--peers", strings.Join(peers, ","),
		"--tls-dir", r.dir.join("secrets", "member"),
		"--http", r.options.Ports.Metrics(ordinal),
		"--capacity", strconv.FormatInt(new(r.spec.Storage.Of(ordinal).Size).Value(), 10),
	}
}

func (r *Ring) gatewayArguments(ordinal int, socket string) []string {
	arguments := []string{
		"--socket", socket,
		"--listen", r.options.Ports.S3(ordinal),
		"--credentials-dir", r.dir.Credentials(),
		"--drain", "0s",
	}
	if r.options.TLSDir != "" {
		arguments = append(arguments, "--tls-dir", r.options.TLSDir)
	}
	if r.spec.Audit.Enabled {
		arguments = append(arguments, "--audit-log")
	}
	for _, domain := range r.options.Domains {
		arguments = append(arguments, "--domain", domain)
	}
	return arguments
}
