// Package override finds the methods that a POST asks to be treated as.
//
// Laravel, Symfony and Rack route a POST as a DELETE if it has the field
// _method=DELETE. Their parsers differ, above all on malformed input, so this
// package reports every method that one of them might obey. It may report more
// for a malformed request, and never reports less. It does no I/O.
package override

import "strings"

// Lag is how far [Scanner.Found] may be behind: it includes a method once Lag
// bytes from the start of the method's value have been scanned. PHP acts on a
// body that was cut short, so a caller must hold back the last Lag bytes until
// it has called [Scanner.End] or the scanner is done.
const Lag = 256

// Scanner looks for _method in one request body, using constant memory. How
// the body is cut into chunks makes no difference. A Scanner is not safe for
// concurrent use.
type Scanner struct {
	found Methods

	// One body can be read in several formats. For example, with the type
	// "multipart/mixed; x=/json", Rack reads a form and Laravel reads JSON.
	asForm, asJSON bool
	form           formScanner
	json           jsonScanner
	multiparts     []multipartScanner // There is one for each possible boundary.
}

// NewScanner takes every Content-Type value of a POST, of which there may be
// none. It returns nil if no framework looks for _method in such a body.
func NewScanner(contentTypes []string) *Scanner {
	f := formatsOf(contentTypes)
	if f.unclear {
		return &Scanner{found: All}
	}
	if !f.form && !f.json && len(f.boundaries) == 0 {
		return nil
	}
	s := &Scanner{asForm: f.form, asJSON: f.json}
	for _, boundary := range f.boundaries {
		s.multiparts = append(s.multiparts, multipartScanner{delimiter: []byte("--" + boundary)})
	}
	return s
}

// Scan reads the next bytes of the body. It neither changes nor keeps chunk.
func (s *Scanner) Scan(chunk []byte) {
	if s.Done() {
		return
	}
	if s.asForm {
		s.found |= s.form.scan(chunk)
	}
	if s.asJSON {
		s.found |= s.json.scan(chunk)
		s.asJSON = !s.json.done()
	}
	for i := range s.multiparts {
		s.found |= s.multiparts[i].scan(chunk)
	}
}

// End tells the scanner that the body is complete.
func (s *Scanner) End() {
	s.found |= s.form.endField()
	for i := range s.multiparts {
		s.found |= s.multiparts[i].end()
	}
	s.asForm, s.asJSON, s.multiparts = false, false, nil
}

// Found returns the methods that the body has asked for so far. It only grows.
func (s *Scanner) Found() Methods { return s.found }

// Done reports whether nothing later in the body can add to [Scanner.Found].
func (s *Scanner) Done() bool {
	return s.found == All || !s.asForm && !s.asJSON && len(s.multiparts) == 0
}

// InQuery returns the methods that a query string asks for.
func InQuery(rawQuery string) Methods {
	var form formScanner
	found := form.scan([]byte(rawQuery))
	return found | form.endField()
}

// InHeader returns the methods that a value of X-HTTP-Method-Override asks for.
// Each item of a list counts, because a server may have joined several headers.
func InHeader(header string) Methods {
	var found Methods
	for item := range strings.SplitSeq(header, ",") {
		var v value
		for _, c := range []byte(strings.Trim(item, " \t")) {
			found |= v.add(c)
		}
		found |= v.end()
	}
	return found
}
