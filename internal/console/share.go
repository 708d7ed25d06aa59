package console

import (
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// longestShare is the most that a signature allows.
const longestShare = 7 * 24 * time.Hour

type shareView struct {
	// Endpoint is where the link's holder reaches S3.
	Endpoint string
	Link     string
	Until    time.Time
}

// newShare guesses that S3 is beside the console. A member cannot know how others reach it.
func (v *visit) newShare() shareView {
	endpoint := url.URL{Scheme: "http", Host: net.JoinHostPort((&url.URL{Host: v.request.Host}).Hostname(), strconv.Itoa(v.S3Port))}
	if v.HTTPS {
		endpoint.Scheme = "https"
	}
	return shareView{Endpoint: endpoint.String()}
}

func (v *visit) share() error {
	at, err := v.object()
	if err != nil {
		return err
	}
	endpoint, err := url.Parse(strings.TrimRight(strings.TrimSpace(v.field("endpoint")), "/"))
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.String() != endpoint.Scheme+"://"+endpoint.Host {
		return badRequest("The S3 address must be like https://s3.example.com, with no path.")
	}
	life, err := time.ParseDuration(v.field("life"))
	if err != nil || life < time.Second || life > longestShare {
		return badRequest("A link lasts from a second to 7 days.")
	}
	if _, err := v.call(s3Request{method: http.MethodHead, at: at}); err != nil {
		return err
	}
	// As an attachment, a stored page cannot run on the console's host even when it comes from the S3 port.
	wanted := s3Request{at: at, query: parameters("X-Amz-Expires", strconv.Itoa(int(life.Seconds())), "response-content-disposition", attachment(at))}
	address, now := wanted.address(endpoint.Scheme, strings.ToLower(endpoint.Host)), time.Now()
	request := &http.Request{Method: http.MethodGet, URL: address, Host: address.Host, Header: http.Header{}}
	signed, _, err := newSigner().PresignHTTP(v.request.Context(), v.session.key, request, unsignedPayload, "s3", region, now)
	if err != nil {
		return err
	}
	return v.showObject(shareView{endpoint.String(), signed, now.Add(life)})
}
