package guard

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync/atomic"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes/override"
)

const (
	// maxHeldBytes is the most of a body that is read before the app gets any of it.
	maxHeldBytes = 1 << 20
	// streamBytes is the size of the first buffer, and of the one through which the
	// rest of a longer body passes.
	streamBytes = 64 << 10
)

// errBodyRefused counts as a cancellation, so that a proxy blames no upstream for it.
var errBodyRefused = fmt.Errorf("the body's _method field is not allowed: %w", context.Canceled)

// everyMethod starts with the one that a token most often lacks, which settles
// soonest that a body must be checked.
var everyMethod = append([]string{http.MethodDelete}, override.All.Names()...)

// Body passes on the body of a POST byte for byte, after looking in it for a
// _method field, which Laravel, Symfony and Rails obey in place of the real method.
//
// The first MiB is checked before the request is forwarded. If a later part asks
// for a method that is not allowed, Read fails before it has given that part out.
type Body struct {
	source  io.Reader
	scanner *override.Scanner
	// buf[next:] has been scanned, and not yet given out.
	buf  []byte
	next int
	// err is what ended the reading, and io.EOF if that was the end of the body.
	err error

	// refusals has an entry for each method that the unread part must not ask for.
	refusals map[string]Decision
	checked  override.Methods
	// onRefusal reports whether to break the request off.
	onRefusal func(Decision) bool
	refusal   atomic.Pointer[Decision]
}

// CheckBody returns nil if no body can change d, which lets r through: no framework
// looks for a method in this body, or d holds under every method.
func (p *Policy) CheckBody(r *http.Request, req *Request, d *Decision) *Body {
	if !req.HasBody || !isPost(req) || !p.limitsMethods(req, d) {
		return nil
	}
	scanner := override.NewScanner(contentTypes(r.Header))
	if scanner == nil {
		return nil
	}
	size := int64(streamBytes)
	if r.ContentLength > 0 {
		size = min(r.ContentLength+1, size) // one more, so that the end is seen without growing
	}
	return &Body{source: r.Body, scanner: scanner, buf: make([]byte, 0, size)}
}

// contentTypes includes Content_Type, which PHP takes for the real header and Rack does not.
func contentTypes(header http.Header) []string {
	types := header["Content-Type"]
	if len(types) == 0 {
		types = []string{""}
	}
	for name, values := range header {
		if name != "Content-Type" && field.SameHeader(name, "Content-Type") {
			types = slices.Concat(types, values)
		}
	}
	return types
}

func (p *Policy) limitsMethods(req *Request, d *Decision) bool {
	for _, method := range everyMethod {
		if _, refused := p.refusalUnder(method, req, d); refused {
			return true
		}
	}
	return false
}

// RefusedOverrides lists the methods that the body of req must not ask for, where
// Check has given d for the request without it. "*" is any that a rule cannot name.
func (p *Policy) RefusedOverrides(req *Request, d *Decision) []string {
	if !isPost(req) {
		return nil
	}
	return slices.DeleteFunc(override.All.Names(), func(method string) bool {
		refusal, refused := p.refusalUnder(method, req, d)
		// A method that is public only takes the identity away.
		return !refused || refusal.Outcome == access.OverriddenMethod && d.Outcome == access.Admitted
	})
}

// ReadAhead reads until the body asks for a method that req.Overrides lacks, adds
// that, and reports true: req must then be checked again. It reports false once it
// has read all that it may hold. d is the decision so far.
func (b *Body) ReadAhead(req *Request, d *Decision) (again bool, err error) {
	for b.scanner.Found() == req.Overrides && !b.Settled() && b.err == nil && len(b.buf) < maxHeldBytes {
		if len(b.buf) == cap(b.buf) {
			b.buf = append(make([]byte, 0, min(4*cap(b.buf), maxHeldBytes)), b.buf...)
		}
		b.fill()
	}
	if b.err != nil && !errors.Is(b.err, io.EOF) {
		return false, b.err
	}
	if b.checked = b.scanner.Found(); b.checked == req.Overrides {
		return false, nil
	}
	req.Overrides, req.counted = b.checked, d.Outcome == access.Admitted
	return true, nil
}

// Settled reports whether nothing that is still unread can ask for a method.
func (b *Body) Settled() bool { return errors.Is(b.err, io.EOF) || b.scanner.Done() }

// fill reads once into the free end of the buffer.
func (b *Body) fill() {
	free := b.buf[len(b.buf):cap(b.buf)]
	var n int
	n, b.err = b.source.Read(free)
	b.scanner.Scan(free[:n])
	if b.buf = b.buf[:len(b.buf)+n]; errors.Is(b.err, io.EOF) {
		b.scanner.End()
	}
}

// Watch prepares for the part that ReadAhead left. Read then calls onRefusal at most
// once, and fails if that returns true.
func (b *Body) Watch(p *Policy, req *Request, d *Decision, onRefusal func(Decision) (breakOff bool)) {
	// This is worked out now, because later handlers rewrite the URL in place.
	b.refusals, b.onRefusal = map[string]Decision{}, onRefusal
	req.URL = new(*req.URL)
	for _, method := range override.All.Names() {
		if refusal, refused := p.refusalUnder(method, req, d); refused {
			b.refusals[method] = refusal
		}
	}
}

// Refusal returns the decision for which the request was broken off, or nil.
func (b *Body) Refusal() *Decision { return b.refusal.Load() }

// Read holds back the newest bytes until the scanner has checked them, because an
// app may act on a body that was cut short.
func (b *Body) Read(p []byte) (int, error) {
	for {
		end := len(b.buf)
		if b.refusals != nil && !b.Settled() {
			end -= override.Lag
		}
		switch {
		case b.Refusal() != nil:
			return 0, errBodyRefused
		case b.next < end:
			n := copy(p, b.buf[b.next:end])
			if b.next += n; b.next == len(b.buf) {
				return n, b.err
			}
			return n, nil
		case b.err != nil:
			return 0, b.err
		case b.refusals == nil || b.Settled():
			return b.source.Read(p)
		}
		b.refill()
	}
}

func (b *Body) refill() {
	held := b.buf[b.next:]
	if cap(b.buf) != streamBytes {
		b.buf = make([]byte, 0, streamBytes)
	}
	b.buf, b.next = append(b.buf[:0], held...), 0
	if b.fill(); b.scanner.Found() == b.checked {
		return
	}
	b.checked = b.scanner.Found()
	for _, method := range b.checked.Names() {
		if refusal, refused := b.refusals[method]; refused {
			if b.onRefusal(refusal) {
				b.refusal.Store(&refusal)
			}
			b.refusals = nil
			return
		}
	}
}

// Close leaves the client's body open, so that a refusal can still discard the rest
// of it. The server closes it.
func (*Body) Close() error { return nil }

// NoteRefusal adds a refusal that Check did not make to its token's recent ones.
func (g *Guard) NoteRefusal(req *Request, d *Decision) {
	if d.TokenID != "" {
		g.history.note(req, d)
	}
}
