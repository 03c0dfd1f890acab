package guard

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
)

// identitySuffixes end the names of the identity headers, in the order of
// Identity.values.
var identitySuffixes = [...]string{"Owner-Id", "Owner-Role", "Owner-Email", "Token-Id", "Abilities", "Workspace"}

// Identity is who a request acts as. It is shared between requests and must not
// be changed.
type Identity struct {
	*access.Grant
	values [len(identitySuffixes)]string
}

func newIdentity(g *access.Grant) Identity { return identityOf(g, g.Token.Abilities.String()) }

func identityOf(g *access.Grant, abilities string) Identity {
	return Identity{Grant: g, values: [...]string{
		g.Owner.ID, g.Owner.Role, g.Owner.Email, g.Token.ID, abilities, g.Token.Workspace,
	}}
}

// IdentityChoice says which of the identity headers are sent. The zero value sends them all.
type IdentityChoice struct{ omitted [len(identitySuffixes)]bool }

// ParseIdentityChoice reads the headers' names without their prefix, in any case, or the one
// word "off". An empty list chooses them all.
func ParseIdentityChoice(names []string) (choice IdentityChoice, err error) {
	for i := range choice.omitted {
		choice.omitted[i] = len(names) > 0
	}
	if slices.Equal(names, []string{"off"}) {
		return choice, nil
	}
	for _, name := range names {
		i := slices.IndexFunc(identitySuffixes[:], func(suffix string) bool { return strings.EqualFold(name, suffix) })
		if i < 0 {
			return IdentityChoice{}, fmt.Errorf("identity_headers: %s is not one of %s: name the headers without their prefix, or write only the word off",
				field.Quote(name), strings.Join(identitySuffixes[:], ", "))
		}
		if !choice.omitted[i] {
			return IdentityChoice{}, fmt.Errorf("identity_headers: %s is given twice: remove one", identitySuffixes[i])
		}
		choice.omitted[i] = false
	}
	return choice, nil
}

// IdentityHeaders writes the identity headers and keeps clients from doing so.
type IdentityHeaders struct {
	names  [len(identitySuffixes)]string
	choice IdentityChoice
	// reserved has those names, chosen or not, and the others that only the gateway may send.
	reserved []string
	// endings reserve every name that ends in one of them.
	endings []string
}

// IdentityHeaderNames lists the identity headers that have a prefix.
func IdentityHeaderNames(prefix string) (names []string) {
	for _, suffix := range identitySuffixes {
		names = append(names, http.CanonicalHeaderKey(prefix+suffix))
	}
	return names
}

// AnyIdentityHeaders is for a gateway that does not know its prefix yet. It strips whatever
// would be an identity header under any prefix, and must not be used to set an identity.
func AnyIdentityHeaders(appHeaders ...string) *IdentityHeaders {
	return &IdentityHeaders{reserved: appHeaders, endings: IdentityHeaderNames("-")}
}

// NewIdentityHeaders takes the headers' common prefix, which ends in a dash.
// Clients may not send the headers in appHeaders either.
func NewIdentityHeaders(prefix string, choice IdentityChoice, appHeaders ...string) *IdentityHeaders {
	h := &IdentityHeaders{choice: choice}
	copy(h.names[:], IdentityHeaderNames(prefix))
	h.reserved = slices.Concat(h.names[:], appHeaders)
	return h
}

// Set writes the chosen parts of an identity into header.
func (h *IdentityHeaders) Set(header http.Header, id *Identity) {
	// Later handlers edit header values in place, so each request gets a copy.
	values := id.values
	for i, name := range h.names {
		if !h.choice.omitted[i] {
			header[name] = values[i : i+1 : i+1]
		}
	}
}

// SetForProxy is Set for the answer to another proxy, and gives the other identity headers an
// empty value. A proxy that only copies headers then overwrites a client's own in every case.
func (h *IdentityHeaders) SetForProxy(header http.Header, id *Identity) {
	h.Set(header, id)
	for i, name := range h.names {
		if h.choice.omitted[i] {
			header[name] = []string{""}
		}
	}
}

// Strip removes from r whatever an app could take for an identity header, in
// headers and trailers, and any mention of one in Connection, which would make
// a proxy drop the true one.
func (h *IdentityHeaders) Strip(r *http.Request) {
	h.deleteFrom(r.Header)
	h.cleanConnection(r.Header)
	h.cleanTrailer(r.Trailer)
	if r.Body != nil && (r.Trailer != nil || r.ContentLength < 0) {
		r.Body = &trailerFilter{ReadCloser: r.Body, request: r, headers: h}
	}
}

// Covers reports whether an app could take the header for one that Strip removes.
func (h *IdentityHeaders) Covers(name string) bool {
	for _, own := range h.reserved {
		if field.SameHeader(name, own) {
			return true
		}
	}
	for _, ending := range h.endings {
		if len(name) > len(ending) && field.SameHeader(name[len(name)-len(ending):], ending) {
			return true
		}
	}
	return false
}

func (h *IdentityHeaders) deleteFrom(header http.Header) {
	for name := range header {
		if h.Covers(name) {
			delete(header, name)
		}
	}
}

// cleanTrailer also removes method overrides, as some servers add trailers to the headers.
func (h *IdentityHeaders) cleanTrailer(trailer http.Header) {
	maps.DeleteFunc(trailer, func(name string, _ []string) bool { return h.Covers(name) || routes.IsOverrideHeader(name) })
}

func (h *IdentityHeaders) cleanConnection(header http.Header) {
	covered := func(option string) bool {
		option = strings.TrimSpace(option)
		// Without Content-Type, Rails reads any body as a form, and without
		// Authorization, a cache shares the response.
		return h.Covers(option) || field.SameHeader(option, "Content-Type") || field.SameHeader(option, "Authorization")
	}
	for i, value := range header["Connection"] {
		for option := range strings.SplitSeq(value, ",") {
			if covered(option) {
				header["Connection"][i] = strings.Join(slices.DeleteFunc(strings.Split(value, ","), covered), ",")
				break
			}
		}
	}
}

// trailerFilter strips trailers when they arrive, which is at the body's end
// and whether or not they were announced.
type trailerFilter struct {
	io.ReadCloser
	request *http.Request
	headers *IdentityHeaders
}

func (f *trailerFilter) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	if err == io.EOF {
		f.headers.cleanTrailer(f.request.Trailer)
	}
	return n, err
}
