// Package dev runs a ring without Kubernetes, as real agent and gateway processes on 127.0.0.1.
// Its supervisor plays the parts of the kubelet and of the operator.
package dev

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/pki"
)

// pollInterval paces the short waits for something to come up.
const pollInterval = 50 * time.Millisecond

var errClosed = errors.New("the ring is shutting down")

// Options says where and how a ring runs.
type Options struct {
	Dir   Dir
	Ports Ports
	// Executable is the ringstore program; if it is empty, the one that is running.
	Executable string
	// TLSDir holds tls.crt and tls.key for HTTPS. If it is empty, S3 is served over HTTP.
	TLSDir string
	// Domains adds to the spec's domains for virtual-host addressing.
	Domains []string
	// Route, if set, gives the address at which one member reaches another, such as a proxy's.
	Route func(from, to int) string
	// Log gets the supervisor's own events; if it is nil, they are dropped.
	Log *slog.Logger
}

// Ring is a running ring. It is safe for concurrent use.
type Ring struct {
	options                  Options
	dir                      Dir
	log                      *slog.Logger
	spec                     v1alpha1.RingStoreSpec
	id, accessKey, secretKey string
	operatorKeys             *pki.Source
	// isNew says that the ring had not formed before this run.
	isNew bool

	lock         *os.File
	watchdog     *watchdog
	control      *http.Server
	stopSteering context.CancelFunc
	steering     sync.WaitGroup
	serving      chan struct{}

	mu         sync.Mutex
	record     record
	members    []*member
	conditions []metav1.Condition
	holdLevel  bool
}

// Start runs a valid manifest's ring in a folder, on the data of earlier runs there. It returns
// once the processes are launched. The caller must call Close.
func Start(manifest *v1alpha1.RingStore, options Options) (*Ring, error) {
	if err := options.resolve(); err != nil {
		return nil, err
	}
	options.Domains = slices.Concat(manifest.Spec.Service.Domains, options.Domains)
	r := &Ring{
		options: options, dir: options.Dir, log: options.Log, serving: make(chan struct{}),
		spec: manifest.Spec, holdLevel: manifest.Spec.Upgrade.Hold,
	}
	var err error
	if r.lock, err = r.dir.lock(); err != nil {
		return nil, err
	}
	if err := r.prepare(manifest); err != nil {
		return nil, errors.Join(err, unlock(r.lock))
	}
	if r.watchdog, err = startWatchdog(options.Executable); err != nil {
		return nil, errors.Join(err, unlock(r.lock))
	}
	var ctx context.Context
	ctx, r.stopSteering = context.WithCancel(context.Background())
	if err := errors.Join(r.resize(r.record.Members), r.serveControl()); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	r.steering.Go(func() { r.steer(ctx) })
	return r, nil
}

// resolve makes paths absolute, since the processes run in another folder.
func (o *Options) resolve() error {
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	if o.Dir == "" {
		return errors.New("the ring's folder has an empty name")
	}
	dir, err := filepath.Abs(string(o.Dir))
	if err != nil {
		return err
	}
	o.Dir = Dir(dir)
	if o.Executable == "" {
		if o.Executable, err = os.Executable(); err != nil {
			return err
		}
	}
	if o.TLSDir == "" {
		return nil
	}
	if _, err := tls.LoadX509KeyPair(filepath.Join(o.TLSDir, "tls.crt"), filepath.Join(o.TLSDir, "tls.key")); err != nil {
		return fmt.Errorf("HTTPS needs tls.crt and tls.key in %s: %w", o.TLSDir, err)
	}
	o.TLSDir, err = filepath.Abs(o.TLSDir)
	return err
}

func (r *Ring) prepare(manifest *v1alpha1.RingStore) (err error) {
	if r.record, err = r.dir.recordFor(manifest); err != nil {
		return err
	}
	r.id, r.accessKey, r.secretKey = r.record.ID, r.record.AccessKey, r.record.SecretKey
	r.isNew = r.record.Founders == nil
	if err := removeIfPresent(r.dir.Env()); err != nil {
		return err
	}
	if err := r.options.Ports.awaitFree(r.record.Members); err != nil {
		return err
	}
	if err := r.makeEncryptionKey(); err != nil {
		return err
	}
	return errors.Join(r.dir.save(r.record), r.writeCredentials(), r.issueCertificates(time.Now()))
}

// ID returns the ring's identity, which its volumes carry.
func (r *Ring) ID() string { return r.id }

// Serving is closed once the ring serves S3 and the env file is written.
func (r *Ring) Serving() <-chan struct{} { return r.serving }

// Close stops every process and frees the folder, with its data, for another run. Call it once.
func (r *Ring) Close() error {
	r.stopSteering()
	r.steering.Wait()
	var err error
	if r.control != nil {
		err = r.control.Close()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var stopping sync.WaitGroup
	for _, m := range r.members {
		stopping.Go(func() { m.stop(syscall.SIGTERM) })
	}
	stopping.Wait()
	r.members = nil
	r.watchdog.stop()
	return errors.Join(err, removeIfPresent(r.dir.Env()), removeIfPresent(r.dir.controlSocket()), unlock(r.lock))
}
