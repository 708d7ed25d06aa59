//go:build e2e

package e2e

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

// patience bounds every wait. It is far more than a step needs, because the machine may be busy.
const patience = 4 * time.Minute

var (
	// kubeconfig has a variable of its own, so that no user's cluster is ever taken by mistake.
	kubeconfig = os.Getenv("E2E_KUBECONFIG")
	kube       client.WithWatch

	long = flag.Bool("long", false, "also rotate every node, and rebuild an MDS volume")
)

func TestMain(m *testing.M) {
	if err := connect(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	m.Run()
}

func connect() error {
	if kubeconfig == "" {
		return errors.New("E2E_KUBECONFIG is not set: run these tests with `make e2e`")
	}
	config, err := clientcmd.BuildConfigFromFlags("", kubeconfig)
	if err != nil {
		return err
	}
	config.QPS = -1
	if err := v1alpha1.AddToScheme(scheme.Scheme); err != nil {
		return err
	}
	kube, err = client.NewWithWatch(config, client.Options{})
	return err
}

// output runs a program and returns what it printed. Its error holds the program's complaint.
func output(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience+time.Minute)
	defer cancel()
	var complaint bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Env = append(os.Environ(), "KUBECONFIG="+kubeconfig)
	command.Stderr = &complaint
	printed, err := command.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w: %s", program, strings.Join(args, " "), err, &complaint)
	}
	return strings.TrimSpace(string(printed)), err
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	printed, err := output(program, args...)
	must(t, err)
	return printed
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually polls until check passes, and otherwise fails with its last complaint.
func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	began := time.Now()
	for err := check(); err != nil; err = check() {
		if time.Since(began) > patience {
			t.Fatalf("waited %v until %s: %v", patience, what, err)
		}
		time.Sleep(500 * time.Millisecond)
	}
	t.Logf("%s after %.0f s", what, time.Since(began).Seconds())
}

// step runs one part of a story, and ends the story if it fails.
func step(t *testing.T, name string, part func(t *testing.T)) {
	t.Helper()
	if !t.Run(name, part) {
		t.FailNow()
	}
}
