package e2e

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"

	"gatepost/internal/testenv/stack"
)

// largeBodySize is well above the 1 MiB that the gateway buffers, and below the
// limits of PHP and Rack.
const largeBodySize = 3 << 20

// noise returns bytes with no repeating pattern, so that a digest shows any
// part that was lost, repeated or moved.
func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It cannot fail.
	return data
}

// largeBody is a body in one of the formats that may hold _method.
type largeBody struct {
	format, contentType, text string
	// digested is the part whose SHA-256 the app writes to its journal.
	digested string
	// obeyedBy lists the frameworks that read _method in this format.
	obeyedBy []framework
}

// largeBodies returns a large body in each format, which ends in the given field.
func largeBodies(name, value string) []largeBody {
	file, filler := string(noise(largeBodySize)), hex.EncodeToString(noise(largeBodySize/2))
	form := "notes=" + filler + "&" + name + "=" + value
	object := fmt.Sprintf(`{"notes":%q,%q:%q}`, filler, name, value)
	return []largeBody{
		{"form", urlencodedType, form, form, []framework{laravel, rails}},
		{"multipart", multipartType, multipartFile(file) + multipartField(name, value) + multipartEnd, file, []framework{laravel, rails}},
		{"JSON", "application/json", object, object, []framework{laravel}},
	}
}

// eachFraming runs check on a POST of the body with a Content-Length, and on
// one in chunks if the deployment can take that.
func (a *guardedApp) eachFraming(t *testing.T, body largeBody, check func(*testing.T, stack.Request)) {
	req := stack.Request{
		Method: http.MethodPost, Target: "/api/v1/software/1", Token: a.tokens["software:write"].Plaintext,
		Headers: []string{"Content-Type: " + body.contentType}, Body: body.text,
	}
	t.Run(body.format+" with a length", func(t *testing.T) { check(t, req) })
	if !a.needsLength {
		req.Chunked = true
		t.Run(body.format+" in chunks", func(t *testing.T) { check(t, req) })
	}
}

// checkLateOverrides puts _method where the gateway finds it only after it has
// begun to forward the request.
func (a *guardedApp) checkLateOverrides(t *testing.T) {
	for _, body := range largeBodies("_method", "DELETE") {
		if !slices.Contains(body.obeyedBy, a.framework) {
			continue
		}
		a.eachFraming(t, body, func(t *testing.T, req stack.Request) {
			control := req
			control.Token = a.tokens["*"].Plaintext
			t.Run("control", func(t *testing.T) { a.wantAction(t, control, "destroy", ownerID) })
			res, did := a.send(t, req)
			if slices.ContainsFunc(did, func(done appAction) bool { return done.Action == "destroy" }) {
				t.Errorf("the app obeyed _method: it did %+v", did)
			}
			wantRefusalSaying(t, res, http.StatusForbidden, "Token lacks ability: *")
		})
	}
}

func (a *guardedApp) checkLargeUploads(t *testing.T) {
	for _, body := range largeBodies("shipping_method", "DELETE") {
		a.eachFraming(t, body, func(t *testing.T, req stack.Request) {
			if a.wantAction(t, req, "renew", ownerID).SHA256 != hexSHA256(body.digested) {
				t.Error("the app received other bytes than the client sent")
			}
		})
	}
}
