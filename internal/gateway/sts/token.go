package sts

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"ringstore.io/ringstore/internal/object"
)

// leeway allows for a member's clock that is behind the API server's.
const leeway = time.Minute

// algorithms are those with which Kubernetes signs tokens.
var algorithms = []jose.SignatureAlgorithm{jose.RS256, jose.ES256, jose.ES384, jose.ES512}

// Verify returns the subject of a token that the issuer has signed for the ring. No error repeats the token.
func Verify(issuer object.Issuer, token string, now time.Time) (subject string, _ error) {
	var keys jose.JSONWebKeySet
	if json.Unmarshal([]byte(issuer.KeySet), &keys) != nil {
		return "", invalidToken.New("The ring trusts no cluster yet. It does once a RingUser with serviceAccounts is ready.")
	}
	parsed, err := jwt.ParseSigned(token, algorithms)
	if err != nil {
		return "", invalidToken.New("The token is not a JSON Web Token with an RSA or ECDSA signature.")
	}
	var claims jwt.Claims
	if err := parsed.Claims(&keys, &claims); errors.Is(err, jose.ErrJWKSKidNotFound) {
		return "", invalidToken.New("The token was not signed with any key that the ring has of its cluster. A new key reaches it within a minute.")
	} else if err != nil {
		return "", invalidToken.New("The token's signature or its claims are not valid.")
	}
	switch {
	case claims.Issuer != issuer.URL:
		return "", invalidToken.Errorf("The token's issuer is not %s.", issuer.URL)
	case !claims.Audience.Contains(issuer.Audience):
		return "", invalidToken.Errorf("The token's audience is not %s. Mount a projected token with that audience.", issuer.Audience)
	case claims.Expiry == nil || claims.Subject == "":
		return "", invalidToken.New("The token has no end, or no subject.")
	case !now.Before(claims.Expiry.Time()):
		return "", expiredToken.New("The token has expired. Read its file again.")
	case claims.NotBefore.Time().After(now.Add(leeway)):
		return "", invalidToken.New("The token is not valid yet. Check the clocks of the nodes.")
	}
	return claims.Subject, nil
}
