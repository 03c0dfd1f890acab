package override

import "strings"

// maxPHPHeaders limits the size of one part's headers. PHP cuts a line of 5,120
// bytes in two, so longer headers could hide a name or the start of a value.
const maxPHPHeaders = 5000

// phpPart reads what follows a delimiter as PHP does. For PHP a line ends at
// LF, with or without CR, and its text ends at the first NUL.
//
// A part counts even if it has a file name. No ordinary client uploads a file
// as _method, and the parsers disagree on what is a file name.
type phpPart struct {
	state   phpState
	headers []byte // These start with the rest of the delimiter's line.
	line    int    // This is where the current line starts in headers.
	content partContent
}

type phpState uint8

const (
	outsideHeaders phpState = iota
	afterDelimiter
	inHeaders
)

// delimiter notes that a delimiter came last. One among the headers changes
// nothing, because the headers after it end at the same empty line.
func (p *phpPart) delimiter() {
	if p.state != inHeaders {
		p.state, p.headers, p.line = afterDelimiter, p.headers[:0], 0
	}
}

func (p *phpPart) read(text []byte) Methods {
	var found Methods
	for _, c := range text {
		if p.state == outsideHeaders && !p.content.open {
			break
		}
		found |= p.content.add(c)
		if p.state == afterDelimiter {
			p.checkDelimiterLine(c)
		}
		if p.state == outsideHeaders {
			continue
		}
		if len(p.headers) == maxPHPHeaders {
			return All
		}
		p.headers = append(p.headers, c)
		if c == '\n' {
			p.endLine()
		}
	}
	return found
}

// checkDelimiterLine starts the headers if the line ends with the delimiter.
func (p *phpPart) checkDelimiterLine(c byte) {
	switch {
	case c == '\n' || c == 0:
		p.state = inHeaders
	case c != '\r' || len(p.headers) > 0:
		p.state = outsideHeaders
	}
}

func (p *phpPart) endLine() {
	line := p.headers[p.line:]
	if p.line > 0 && (line[0] == 0 || string(line) == "\n" || string(line) == "\r\n") {
		p.state = outsideHeaders
		p.content.open = phpHeadersNameField(string(p.headers))
	}
	p.line = len(p.headers)
}

// phpHeadersNameField reports whether any Content-Disposition header may give
// the name _method. A line that starts with a space or has no colon continues
// the header before it, even in the middle of a word.
func phpHeadersNameField(headers string) bool {
	var disposition []byte
	inDisposition := false
	for line := range strings.SplitSeq(headers, "\n") {
		line, _, _ = strings.Cut(strings.TrimSuffix(line, "\r"), "\x00")
		if key, rest, ok := strings.Cut(line, ":"); ok && !isOneOf(line[0], spaces) {
			if phpDispositionNamesField(string(disposition)) {
				return true
			}
			disposition, inDisposition, line = disposition[:0], strings.EqualFold(key, "Content-Disposition"), rest
		}
		if inDisposition {
			disposition = append(disposition, line...)
		}
	}
	return phpDispositionNamesField(string(disposition))
}

func phpDispositionNamesField(disposition string) bool {
	const key = "name="
	for parameter := range strings.SplitSeq(disposition, ";") {
		parameter = strings.TrimLeft(parameter, spaces)
		if len(parameter) > len(key) && strings.EqualFold(parameter[:len(key)], key) && isPHPName(parameter[len(key):]) {
			return true
		}
	}
	return false
}
