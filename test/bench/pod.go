//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"ringstore.io/ringstore/internal/codec"
)

// pod is a member's agent and gateway, and empty while it is down.
type pod []*exec.Cmd

func (r *ring) volume(ordinal int) string {
	return filepath.Join(r.dir, fmt.Sprint("member-", ordinal))
}

func (r *ring) socket(ordinal int) string {
	return filepath.Join(r.runDir, fmt.Sprint(ordinal, ".sock"))
}

func (r *ring) keysDir() string { return filepath.Join(r.runDir, "encryption") }

// start runs a member on whatever its volume holds.
func (r *ring) start(ordinal int) error {
	peers := make([]string, codec.MaxMembers)
	for i := range peers {
		peers[i] = r.network.peerAddress(i)
	}
	if err := os.MkdirAll(r.volume(ordinal), 0o700); err != nil {
		return err
	}
	return errors.Join(
		r.spawn(ordinal, "agent", "--ring-id", ringID, "--ordinal", strconv.Itoa(ordinal), "--dir", r.volume(ordinal),
			"--listen", peers[ordinal], "--peers", strings.Join(peers, ","), "--tls-dir", r.runDir, "--encryption-dir", r.keysDir()),
		r.spawn(ordinal, "gateway", "--listen", r.network.s3Address(ordinal), "--credentials-dir", r.runDir),
	)
}

func (r *ring) spawn(ordinal int, arguments ...string) error {
	path := filepath.Join(r.dir, fmt.Sprintf("%s-%d.log", arguments[0], ordinal))
	output, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()
	command := exec.Command(r.program, append(arguments, "--socket", r.socket(ordinal))...)
	command.Stdout, command.Stderr = output, output
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if _, err := within(r.network.of(ordinal), func() (struct{}, error) { return struct{}{}, command.Start() }); err != nil {
		return err
	}
	r.pods[ordinal] = append(r.pods[ordinal], command)
	return nil
}

// kill is a power cut for one member.
func (r *ring) kill(ordinal int) {
	r.peakOfKilled = max(r.peakOfKilled, r.pods[ordinal].memory(peakResident))
	for _, process := range r.pods[ordinal] {
		_ = process.Process.Kill() // It may have ended by itself.
		_ = process.Wait()         // It says "killed".
	}
	r.pods[ordinal] = nil
	r.admins[ordinal].Close()
}

// The fields of /proc/PID/status.
const (
	resident     = "VmRSS"
	peakResident = "VmHWM"
)

// memory sums a field over the pod's processes, in MiB.
func (p pod) memory(field string) (total float64) {
	for _, process := range p {
		total += kibibytes(procField(fmt.Sprintf("/proc/%d/status", process.Process.Pid), field)) / 1024
	}
	return total
}

func (r *ring) largestPod(field string) (largest float64) {
	for _, pod := range r.pods {
		largest = max(largest, pod.memory(field))
	}
	return largest
}

// peakMemory is the most that any pod has taken since the ring was opened.
func (r *ring) peakMemory(load string) measure {
	peak := max(r.peakOfKilled, r.largestPod(peakResident))
	return measure{Name: "Peak memory of a pod: " + load, Unit: "MiB", Ours: []float64{peak}, AtMost: 400}
}

// procField returns the value of the first "name: value" line, or nothing.
func procField(path, name string) string {
	text, _ := os.ReadFile(path) // A process that has ended has no fields.
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func kibibytes(field string) float64 {
	value, _ := strconv.ParseFloat(strings.TrimSuffix(field, " kB"), 64) // An absent field counts as 0.
	return value
}
