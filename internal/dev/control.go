package dev

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"ringstore.io/ringstore/api/v1alpha1"
)

// maxSocketPath is the longest path of a unix socket that both Linux and macOS take.
const maxSocketPath = 103

func (d Dir) controlSocket() string { return d.join("run", "control.sock") }

// serveControl takes the commands of Client on a socket that only the folder's owner can reach.
func (r *Ring) serveControl() error {
	if err := removeIfPresent(r.dir.controlSocket()); err != nil {
		return err
	}
	listener, err := byShortPath(r.dir.controlSocket(), func(address *net.UnixAddr) (*net.UnixListener, error) {
		return net.ListenUnix("unix", address)
	})
	if err != nil {
		return err
	}
	listener.SetUnlinkOnClose(false)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /status", r.handleStatus)
	mux.HandleFunc("POST /members/{ordinal}/start", memberHandler(r.StartMember))
	mux.HandleFunc("POST /members/{ordinal}/stop", memberHandler(func(_ context.Context, ordinal int) error {
		return r.StopMember(ordinal)
	}))
	r.control = &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	go func() { _ = r.control.Serve(listener) }() // It ends with Close.
	return nil
}

func (r *Ring) handleStatus(w http.ResponseWriter, request *http.Request) {
	status, err := r.Status(request.Context())
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	_ = json.NewEncoder(w).Encode(status) // A failure here is the client's to report.
}

func memberHandler(act func(ctx context.Context, ordinal int) error) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		ordinal, err := strconv.Atoi(request.PathValue("ordinal"))
		if err == nil {
			err = act(request.Context(), ordinal)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}
}

// byShortPath opens a socket, through a temporary symbolic link if its path is too long.
func byShortPath[Socket any](path string, open func(*net.UnixAddr) (Socket, error)) (socket Socket, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return socket, err
	}
	if len(path) <= maxSocketPath {
		return open(&net.UnixAddr{Net: "unix", Name: path})
	}
	temporary, err := os.MkdirTemp("/tmp", "ringstore-") // $TMPDIR may be what makes the path long.
	if err != nil {
		return socket, err
	}
	defer func() { _ = os.RemoveAll(temporary) }()
	link := filepath.Join(temporary, "run")
	if err := os.Symlink(filepath.Dir(path), link); err != nil {
		return socket, err
	}
	return open(&net.UnixAddr{Net: "unix", Name: filepath.Join(link, filepath.Base(path))})
}

// Client controls the ring that another process runs in a folder.
type Client struct{ Dir Dir }

// Status returns the ring's status as of now.
func (c Client) Status(ctx context.Context) (status v1alpha1.RingStoreStatus, err error) {
	reply, err := c.call(ctx, http.MethodGet, "/status")
	if err == nil {
		err = json.Unmarshal(reply, &status)
	}
	return status, err
}

// StopMember is Ring.StopMember.
func (c Client) StopMember(ctx context.Context, ordinal int) error {
	_, err := c.call(ctx, http.MethodPost, fmt.Sprintf("/members/%d/stop", ordinal))
	return err
}

// StartMember is Ring.StartMember.
func (c Client) StartMember(ctx context.Context, ordinal int) error {
	_, err := c.call(ctx, http.MethodPost, fmt.Sprintf("/members/%d/start", ordinal))
	return err
}

func (c Client) call(ctx context.Context, method, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://supervisor"+path, nil)
	if err != nil {
		return nil, err
	}
	transport := http.Transport{DisableKeepAlives: true, DialContext: c.dial}
	response, err := transport.RoundTrip(request)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, fmt.Errorf(`no ring is running in %s: start one with "ringstore dev up"`, c.Dir)
	}
	if err != nil {
		return nil, fmt.Errorf("reach the ring in %s: %w", c.Dir, err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = errors.New(strings.TrimSpace(string(reply)))
	}
	return reply, err
}

func (c Client) dial(context.Context, string, string) (net.Conn, error) {
	return byShortPath(c.Dir.controlSocket(), func(address *net.UnixAddr) (net.Conn, error) {
		return net.Dial("unix", address.Name)
	})
}
