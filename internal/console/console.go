package console

import (
	"context"
	"embed"
	"net/http"
	"strings"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

//go:embed templates static
var files embed.FS

// Gateway is the S3 server in the same process.
type Gateway interface {
	http.Handler
	// Identify returns who holds a key, with the secret that would prove it. Its errors are an *s3error.Error.
	Identify(ctx context.Context, id, token string) (_ policy.Caller, secret string, _ error)
	// RootSecret is the one secret that all gateways share.
	RootSecret() string
}

// Agent has what S3 does not say.
type Agent interface {
	Survey(ctx context.Context) (client.Survey, error)
	Bucket(ctx context.Context, name string) (object.Bucket, error)
}

// Config is what a console needs.
type Config struct {
	Gateway Gateway
	Agent   Agent
	// HTTPS and S3Port say how the gateway serves.
	HTTPS  bool
	S3Port int
}

// Console is an HTTP handler.
type Console struct {
	Config
	mux      *http.ServeMux
	origins  *http.CrossOriginProtection
	throttle *throttle
	surveyor surveyor
}

// audience is who may use a route.
type audience int

const (
	anyone audience = iota
	// anyKey leaves the rest to the gateway.
	anyKey
	rootKey
)

type route struct {
	pattern  string
	audience audience
	handle   func(*visit) error
}

// routes name buckets and objects in the query, since browsers and servers clean paths.
var routes = []route{
	{"GET /static/{file}", anyone, (*visit).staticFile},
	{"GET /signin", anyone, (*visit).signInPage},
	{"POST /signin", anyone, (*visit).signIn},
	{"POST /signout", anyKey, (*visit).signOut},
	{"GET /{$}", anyKey, (*visit).home},

	{"GET /ring", rootKey, (*visit).ringPage},
	{"GET /ring/live", rootKey, (*visit).liveRing},

	{"GET /buckets", anyKey, (*visit).bucketsPage},
	{"POST /buckets/create", anyKey, (*visit).createBucket},
	{"GET /settings", anyKey, (*visit).settingsPage},
	{"POST /settings/versioning", anyKey, (*visit).setVersioning},
	{"POST /settings/policy", anyKey, (*visit).setPolicy},
	{"POST /settings/delete", anyKey, (*visit).deleteBucket},

	{"GET /folder", anyKey, (*visit).folderPage},
	{"POST /folder/delete", anyKey, (*visit).deleteSelected},
	{"GET /object", anyKey, (*visit).objectPage},
	{"GET /object/download", anyKey, (*visit).download},
	{"GET /object/image", anyKey, (*visit).image},
	{"POST /object/share", anyKey, (*visit).share},
	{"POST /object/restore", anyKey, (*visit).restore},
	{"POST /object/delete", anyKey, (*visit).deleteObject},

	{"POST /upload/begin", anyKey, (*visit).beginUpload},
	{"PUT /upload", anyKey, (*visit).upload},
	{"POST /upload/complete", anyKey, (*visit).completeUpload},
	{"POST /upload/abort", anyKey, (*visit).abortUpload},
}

// Routes lists the patterns of all that a console serves.
func Routes() (patterns []string) {
	for _, r := range routes {
		patterns = append(patterns, r.pattern)
	}
	return patterns
}

// New returns a console.
func New(config Config) *Console {
	c := &Console{Config: config, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection(), throttle: newThrottle()}
	missing := route{"/", anyone, func(*visit) error {
		return &failure{status: http.StatusNotFound, message: "The console has no such page."}
	}}
	for _, r := range append([]route{missing}, routes...) {
		c.mux.HandleFunc(r.pattern, func(w http.ResponseWriter, request *http.Request) { c.newVisit(w, request).follow(r) })
	}
	return c
}

const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", pagePolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	// A page that the S3 port serves is on the same site, so its requests bear the cookie.
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	c.mux.ServeHTTP(w, r)
}

func (v *visit) staticFile() error {
	name := v.request.PathValue("file")
	if _, err := files.Open("static/" + name); err != nil || strings.Contains(name, "/") {
		return &failure{status: http.StatusNotFound, message: "The console has no such file."}
	}
	http.ServeFileFS(v.writer, v.request, files, "static/"+name)
	return nil
}

func (v *visit) home() error {
	if v.session.caller.Root {
		return v.redirect("/ring")
	}
	return v.redirect("/buckets")
}
