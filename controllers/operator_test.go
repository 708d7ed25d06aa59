package controllers_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/go-logr/logr/funcr"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/config"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/metrics/server"

	"ringstore.io/ringstore/controllers"
	"ringstore.io/ringstore/controllers/children"
)

// operator is a running manager, and all that it has sent and logged.
type operator struct {
	stop func()

	mu     sync.Mutex
	writes []string
	log    []string
	// dieAfter, such as "DELETE pods", cuts the operator off after its first such write.
	dieAfter string
	dead     bool
	// beforeWrite, if set, runs ahead of each write.
	beforeWrite func(line string)
}

var oldDefaults = children.Defaults{Image: "ringstore:1", FSGroup: 65532}

func (c *cluster) startOperator(pods children.Defaults) {
	o := &operator{}
	connection := rest.CopyConfig(operatorUser.Config())
	connection.Wrap(func(next http.RoundTripper) http.RoundTripper { return tap{o, next} })
	mgr, err := controllers.NewManager(connection, manager.Options{
		Metrics:    server.Options{BindAddress: "0"},
		Controller: config.Controller{SkipNameValidation: new(true)},
		Logger:     funcr.New(func(_, line string) { o.with(func() { o.log = append(o.log, line) }) }, funcr.Options{}),
	}, controllers.Options{Pods: pods, Namespaces: []string{c.namespace}, OwnNamespace: "ringstore-system"})
	c.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- mgr.Start(ctx) }()
	o.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-stopped; err != nil {
			c.Error(err)
		}
		if log := o.logged(); strings.Contains(log, `User \"operator\" cannot`) || strings.Contains(log, "panic") {
			c.Errorf("the operator lacked a right, or panicked:\n%s", log)
		}
	})
	c.Cleanup(o.stop)
	c.operator = o
}

func (o *operator) with(do func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	do()
}

func (o *operator) logged() (log string) {
	o.with(func() { log = strings.Join(o.log, "\n") })
	return log
}

func (o *operator) written() (writes []string) {
	o.with(func() { writes = append(writes, o.writes...) })
	return writes
}

func (o *operator) died() (dead bool) {
	o.with(func() { dead = o.dead })
	return dead
}

// tap is the operator's connection to the API server.
type tap struct {
	*operator
	next http.RoundTripper
}

func (t tap) RoundTrip(request *http.Request) (*http.Response, error) {
	if t.died() {
		return nil, errors.New("the operator has been killed")
	}
	line := fmt.Sprint(request.Method, " ", request.URL.Path)
	t.with(func() {
		if t.beforeWrite != nil && request.Method != http.MethodGet {
			t.beforeWrite(line)
		}
	})
	response, err := t.next.RoundTrip(request)
	if request.Method != http.MethodGet {
		t.with(func() {
			t.writes = append(t.writes, line)
			method, kind, _ := strings.Cut(t.dieAfter, " ")
			t.dead = t.dead || (request.Method == method && strings.Contains(line, "/"+kind+"/"))
		})
	}
	return response, err
}
