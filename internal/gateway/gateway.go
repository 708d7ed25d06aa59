package gateway

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/audit"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

// Config is what a gateway needs to run.
type Config struct {
	Agent *client.Client
	// CredentialsDir holds the files AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY: the root key.
	CredentialsDir string
	// TLSDir, if set, holds tls.crt and tls.key, and makes Serve speak HTTPS.
	TLSDir string
	// Domains are the names under which BUCKET.DOMAIN addresses a bucket.
	Domains []string
	// Audit, if set, gets every request. The caller closes it once Serve has returned.
	Audit *audit.Log
	// Limits and Log have defaults.
	Limits Limits
	Log    *slog.Logger
}

// Gateway is an S3 server.
type Gateway struct {
	agent       *client.Client
	domains     []string
	limits      Limits
	keys        *keyring
	rules       *rulebook
	verifier    sigv4.Verifier
	certificate *reloaded[tls.Certificate]
	admission   *admission
	registry    *prometheus.Registry
	metrics     *metrics
	audit       *audit.Log
	log         *slog.Logger
	// logBudget keeps an outage from becoming a line for every request.
	logBudget *rate.Limiter
}

// New returns a gateway, which reloads the files of its directories when they change. The agent
// need not be running yet.
func New(config Config) (*Gateway, error) {
	g := &Gateway{
		agent:     config.Agent,
		audit:     config.Audit,
		limits:    cmp.Or(config.Limits, DefaultLimits()),
		registry:  prometheus.NewRegistry(),
		log:       cmp.Or(config.Log, slog.Default()),
		logBudget: rate.NewLimiter(1, 20),
	}
	g.admission = newAdmission(g.limits)
	g.rules = &rulebook{agent: g.agent, admission: g.admission, recent: map[string]*rulesLookup{}}
	g.metrics = newMetrics(g.registry, g.admission, g.audit)
	var err error
	if g.domains, err = normalizeDomains(config.Domains); err != nil {
		return nil, err
	}
	if g.keys, err = newKeyring(config.CredentialsDir, g.agent, g.admission, g.log); err != nil {
		return nil, err
	}
	if config.TLSDir != "" {
		if g.certificate, err = loadCertificate(config.TLSDir, g.log); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// ServeHTTP answers one S3 request.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, raw *http.Request) {
	r := newRequest(w, raw, g.limits.Stall)
	defer g.metrics.observe(r)
	defer g.record(r)
	defer func() { r.endVisit() }()
	if err := g.serve(r); err != nil {
		g.refuse(r, err)
	}
}

func (g *Gateway) serve(r *request) error {
	if err := g.admission.checkConnections(r); err != nil {
		return err
	}
	if err := r.parse(g.domains); err != nil {
		return err
	}
	if r.Method == http.MethodOptions {
		return g.preflight(r)
	}
	if r.isSTS() {
		return g.assumeUser(r)
	}
	if err := g.authenticate(r); err != nil {
		if r.Header.Get("Origin") != "" {
			_ = g.consultRules(r) // It only lets the page read the refusal.
		}
		return err
	}
	var err error
	if r.op, err = route(r); err != nil {
		return err
	}
	r.operation = r.op.name
	if err := g.consultRules(r); err != nil {
		return err
	}
	if err := g.examine(r); err != nil {
		return err
	}
	leave, err := g.admission.enter(r.ctx, r.op.load, r.signed())
	if err != nil {
		return err
	}
	defer leave()
	if err := r.stillKeyed(); err != nil {
		return err
	}
	if !r.op.is(judgedByBody) {
		if err := g.authorize(r, r.clearance); err != nil {
			return err
		}
	}
	if err = r.op.handle(g, r); isAbsent(err) && !r.writes() {
		g.describeAbsence(r)
	}
	return err
}

func (g *Gateway) admitUnsigned(r *request) (err error) {
	// A preflight does not count, since a signed request depends on it.
	if g.admission.spareConnections(r); r.Method != http.MethodOptions {
		r.endVisit, err = g.admission.visit(r)
	}
	return err
}

// consultRules gives a request its bucket's rules, and its reply the CORS headers.
func (g *Gateway) consultRules(r *request) (err error) {
	if !r.signed() {
		if err := g.admitUnsigned(r); err != nil {
			return err
		}
	}
	r.rules = g.rules.hold(r, r.name.Bucket)
	if _, err = r.rules.get(); err == nil {
		r.originAllowed = r.allowOrigin()
	}
	return err
}

// examine refuses what can be refused from the request's line and headers, and says what it needs leave for.
func (g *Gateway) examine(r *request) (err error) {
	var sourceErr error
	if r.op.is(copying) {
		r.source, sourceErr = parseCopySource(r.Header.Get("X-Amz-Copy-Source"))
	}
	r.clearance = g.needs(r)
	if err := r.clearance.screen(); err != nil {
		return err
	}
	if err := cmp.Or(r.checkQuery(), r.checkHeaders(), r.checkName(), sourceErr); err != nil {
		return err
	}
	if r.clearance.name = r.name; !r.op.is(creating) {
		return nil
	}
	if r.acl, err = parseACL(r.Header); err != nil {
		return err
	}
	if r.name.Key != "" && (!r.op.is(copying) || r.Header.Get("X-Amz-Tagging-Directive") == "REPLACE") {
		r.tags, err = parseTagHeader(r.Header)
	}
	if err == nil && r.name.Key != "" {
		r.lock, err = r.lockOfHeaders()
	}
	if r.acl != object.Private || len(r.tags) > 0 || r.lock != (object.Lock{}) {
		r.clearance = g.needs(r)
	}
	return err
}
