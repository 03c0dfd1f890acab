package guard

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/iotest"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
	"gatepost/internal/testenv"
)

func policyOf(rules ...string) *Policy {
	var m identity.RouteMap
	for _, rule := range rules {
		m.Routes = append(m.Routes, testenv.Must(routes.ParseRoute(strings.Fields(rule))))
	}
	return testenv.Must(NewPolicy(&m, nil))
}

// countingReader tells how much has been taken from the client.
type countingReader struct {
	io.Reader
	taken int
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.taken += n
	return n, err
}

// admittedForm returns the body of a form that a token with the ability write has
// posted, ready to be forwarded, or nil if it needs no check.
func admittedForm(t *testing.T, p *Policy, source io.Reader) *Body {
	t.Helper()
	r := httptest.NewRequest(http.MethodPost, "/things", source)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req := NewRequest(r, "default", netip.Addr{})
	d := Decision{Outcome: access.Admitted, Identity: &Identity{Grant: &access.Grant{Token: access.Token{Settings: access.Settings{Abilities: access.Abilities{"write"}}}}}}
	body := p.CheckBody(r, &req, &d)
	if body != nil {
		if again, err := body.ReadAhead(&req, &d); again || err != nil {
			t.Fatalf("reading ahead gave %v, %v", again, err)
		}
		body.Watch(p, &req, &d, func(Decision) bool { return true })
	}
	return body
}

func TestNoBodyIsReadWhenTheTokenCoversEveryMethod(t *testing.T) {
	if admittedForm(t, policyOf("* /things write"), iotest.ErrReader(errors.New("read"))) != nil {
		t.Error("the body is checked")
	}
}

func TestALongBodyArrivesWholeOrWithoutItsOverride(t *testing.T) {
	p := policyOf("POST,PUT /things write")
	for _, before := range []int{maxHeldBytes - 10, maxHeldBytes - 3, maxHeldBytes, maxHeldBytes + streamBytes - 300, 3 * maxHeldBytes} {
		for _, end := range []string{"&_method=DELETE", "&_method=DELETE&b=" + strings.Repeat("y", 2*streamBytes), "&_method=PUT", "&b=DELETE"} {
			for _, pace := range []func(io.Reader) io.Reader{iotest.HalfReader, iotest.DataErrReader} {
				text := "a=" + strings.Repeat("x", before-2) + end
				source := &countingReader{Reader: pace(strings.NewReader(text))}
				body := admittedForm(t, p, source)
				var got []byte
				var err error
				for buf := make([]byte, 30_000); err == nil; {
					if held := source.taken - len(got); held > maxHeldBytes {
						t.Fatalf("%d bytes are held", held)
					}
					var n int
					n, err = body.Read(buf)
					got = append(got, buf[:n]...)
				}
				if strings.Contains(end, "_method=DELETE") {
					if refusal := cmp.Or(body.Refusal(), new(Decision)); refusal.Ability != "*" || !errors.Is(err, errBodyRefused) || strings.Contains(string(got), "=D") {
						t.Errorf("%.20s after %d bytes: %v for %q, with %d bytes given out", end, before, err, refusal.Ability, len(got))
					}
				} else if string(got) != text || !errors.Is(err, io.EOF) {
					t.Errorf("%s after %d bytes: %d of %d bytes arrived, then %v", end, before, len(got), len(text), err)
				}
			}
		}
	}
}

func TestABodyThatIsCutShortKeepsItsUnjudgedEnd(t *testing.T) {
	cut := io.MultiReader(strings.NewReader("a="+strings.Repeat("x", 2*maxHeldBytes)+"&_method=DELE"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if got, err := io.ReadAll(admittedForm(t, policyOf("POST /things write"), cut)); err == nil || strings.Contains(string(got), "_method") {
		t.Errorf("%d bytes were given out, then %v", len(got), err)
	}
}

func TestOnlyUpgradesToHTTPAreRemoved(t *testing.T) {
	for offer, want := range map[string]string{
		"h2c": "", "H2C-14": "", "h2": "", "HTTP/2.0, TLS/1.2": "", "websocket, h2c": "websocket", "h2c\nWebSocket": "WebSocket",
		"websocket": "websocket", "SPDY/3.1": "SPDY/3.1",
	} {
		header := http.Header{"Upgrade": strings.Split(offer, "\n")}
		if RemoveHTTPUpgrade(header); strings.Join(header["Upgrade"], "\n") != want {
			t.Errorf("%q became %q, want %q", offer, header["Upgrade"], want)
		}
	}
}
