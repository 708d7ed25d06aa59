// Package sts is the part of AWS's Security Token Service that trades a ServiceAccount's token for a
// temporary key. It reads no clock and calls nothing. Its manual is docs/connect/keys.md.
package sts

import (
	"encoding/xml"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// Action is the one that a ring has.
const Action = "AssumeRoleWithWebIdentity"

// MaxRequestBytes holds the longest token that AWS takes.
const MaxRequestBytes = 24 << 10

// A temporary key's life, as on AWS.
const shortestLife, usualLife, longestLife = 15 * time.Minute, time.Hour, 12 * time.Hour

var (
	invalidAction = s3error.Code{Name: "InvalidAction", Status: http.StatusBadRequest}
	invalidToken  = s3error.Code{Name: "InvalidIdentityToken", Status: http.StatusBadRequest}
	expiredToken  = s3error.Code{Name: "ExpiredTokenException", Status: http.StatusBadRequest}
	// Invalid is the code of a request that is malformed.
	Invalid = s3error.Code{Name: "ValidationError", Status: http.StatusBadRequest}

	sessionName = regexp.MustCompile(`^[\w+=,.@-]{0,128}$`)
)

// Request asks for a user's temporary key.
type Request struct {
	User, Token, SessionName string
	Life                     time.Duration
}

// ParseRequest reads the parameters of a query or a form.
func ParseRequest(values url.Values) (Request, error) {
	request := Request{Token: strings.TrimSpace(values.Get("WebIdentityToken")), SessionName: values.Get("RoleSessionName"), Life: usualLife}
	var named bool
	switch request.User, named = policy.UserOfARN(values.Get("RoleArn")); {
	case values.Get("Action") != Action:
		return request, invalidAction.Errorf("The only action of STS that RingStore implements is %s.", Action)
	case !named:
		return request, Invalid.Errorf("RoleArn must be %s, with the name of a RingUser.", policy.UserARN("NAME"))
	case request.Token == "":
		return request, Invalid.New("WebIdentityToken is missing.")
	case !sessionName.MatchString(request.SessionName):
		return request, Invalid.New("RoleSessionName has at most 128 letters, digits and _+=,.@-.")
	}
	for name := range values {
		// Passing over it would give the key more rights than its holder meant it to have.
		if strings.HasPrefix(name, "Policy") && values.Get(name) != "" {
			return request, Invalid.New("RingStore does not implement session policies. Use a RingUser with fewer rights.")
		}
	}
	if text := values.Get("DurationSeconds"); text != "" {
		seconds, err := strconv.ParseInt(text, 10, 32)
		if request.Life = time.Duration(seconds) * time.Second; err != nil || request.Life < shortestLife || request.Life > longestLife {
			return request, Invalid.Errorf("DurationSeconds must be from %.0f to %.0f.", shortestLife.Seconds(), longestLife.Seconds())
		}
	}
	return request, nil
}

// Response is the answer to a Request.
type Response struct {
	XMLName xml.Name `xml:"https://sts.amazonaws.com/doc/2011-06-15/ AssumeRoleWithWebIdentityResponse"`
	Result  struct {
		AccessKeyID        string `xml:"Credentials>AccessKeyId"`
		SecretAccessKey    string `xml:"Credentials>SecretAccessKey"`
		SessionToken       string `xml:"Credentials>SessionToken"`
		Expiration         string `xml:"Credentials>Expiration"`
		ARN                string `xml:"AssumedRoleUser>Arn"`
		RoleID             string `xml:"AssumedRoleUser>AssumedRoleId"`
		Subject            string `xml:"SubjectFromWebIdentityToken"`
		Provider, Audience string
	} `xml:"AssumeRoleWithWebIdentityResult"`
	RequestID string `xml:"ResponseMetadata>RequestId"`
}

// Respond hands a session to its holder.
func (r Request) Respond(requestID string, issuer object.Issuer, parent object.AccessKey, session Session) Response {
	response := Response{RequestID: requestID}
	result := &response.Result
	result.AccessKeyID, result.SecretAccessKey, result.SessionToken = session.ID, session.Secret(parent), session.Token
	result.Expiration = session.Expires.UTC().Format(time.RFC3339)
	result.ARN, result.RoleID = policy.UserARN(r.User), r.User+":"+r.SessionName
	result.Subject, result.Provider, result.Audience = parent.Account, issuer.URL, issuer.Audience
	return response
}

// Refusal is an error as the clients of STS read it.
type Refusal struct {
	XMLName   xml.Name `xml:"https://sts.amazonaws.com/doc/2011-06-15/ ErrorResponse"`
	Type      string   `xml:"Error>Type"`
	Code      string   `xml:"Error>Code"`
	Message   string   `xml:"Error>Message"`
	RequestID string   `xml:"RequestId"`
}

// Refuse returns the document of an error.
func Refuse(requestID string, err *s3error.Error) Refusal {
	refusal := Refusal{Type: "Sender", Code: err.Code.Name, Message: err.Message, RequestID: requestID}
	if err.Code.Status >= http.StatusInternalServerError {
		refusal.Type = "Receiver"
	}
	return refusal
}
