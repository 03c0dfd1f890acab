// Package listen is a receiver for people who write receivers. It reports each
// delivery, whether its signatures hold and, if not, the likely reason.
package listen

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"gatepost/internal/webhooks/message"
)

// MaxBody is the most that is read of a request, in bytes.
const MaxBody = 1 << 20

// Delivery is one request that arrived. Its text is the sender's, unescaped.
// Other headers and the query are left out, as they often hold credentials.
type Delivery struct {
	At    time.Time `json:"at"`
	Path  string    `json:"path"`
	ID    string    `json:"delivery_id"`
	Event string    `json:"event"`
	Body  string    `json:"body"`
	// Signatures is empty when Error says why the request was turned away.
	Signatures []Check `json:"signatures"`
	Error      string  `json:"error"`
	// Status is what was answered.
	Status int `json:"status"`
}

// Receiver is an http.Handler that accepts deliveries on every path.
type Receiver struct {
	// Secrets are used exactly as given. With none, nothing is verified.
	Secrets []string
	// HeaderPrefix is the profile's.
	HeaderPrefix string
	// Status answers every delivery, whether or not its signatures hold.
	Status int
	// Report is called before each answer, for one request at a time.
	Report func(Delivery)

	reporting sync.Mutex
}

// ServeHTTP tells the sender nothing about the signatures.
func (rc *Receiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d := Delivery{
		At: time.Now().UTC(), Path: r.URL.Path, Status: rc.Status, Signatures: []Check{},
		ID:    cmp.Or(r.Header.Get(rc.HeaderPrefix+"Delivery"), r.Header.Get(message.StandardIDHeader)),
		Event: r.Header.Get(rc.HeaderPrefix + "Event"),
	}
	var tooLarge *http.MaxBytesError
	switch body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxBody)); {
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		d.Status, d.Error = http.StatusMethodNotAllowed, "a delivery is a POST, not a "+r.Method
	case errors.As(err, &tooLarge):
		d.Status, d.Error = http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is over the limit of %d MiB", MaxBody>>20)
	case err != nil:
		d.Status, d.Error = http.StatusBadRequest, "the body was cut short"
	default:
		v := verifier{secrets: rc.Secrets, header: r.Header, body: body, plainHeader: rc.HeaderPrefix + "Signature", now: d.At}
		d.Body, d.Signatures = string(body), v.checks()
	}
	rc.report(d)
	if d.Error != "" {
		http.Error(w, d.Error, d.Status)
		return
	}
	w.WriteHeader(d.Status)
}

func (rc *Receiver) report(d Delivery) {
	rc.reporting.Lock()
	defer rc.reporting.Unlock()
	rc.Report(d)
}
