package override

import (
	"bytes"
	"strings"
)

// A part whose headers pass one of these limits asks for [All].
const (
	// PHP cuts a line of 5,120 bytes in two, which could hide a name or a value.
	maxHeaderBytes = 5000

	// A folded header is searched again for each line, so this bounds the work.
	maxHeaderLines = 32
)

// phpPart reads what follows a delimiter as PHP does. For PHP a line ends at
// LF, with or without CR, and its text ends at the first NUL.
//
// A part counts even if it has a file name. No ordinary client uploads a file
// as _method, and the parsers disagree on what is a file name.
type phpPart struct {
	state phpState
	line  []byte
	size  int // This many bytes have followed the delimiter.
	lines int // This many lines have ended, including the delimiter's.

	inDisposition bool   // The current header is Content-Disposition.
	disposition   []byte // This is its value so far.
	named         bool   // The headers may give the name _method.

	content partContent

	// If the body ends among the headers, PHP takes the unfinished line for the
	// content. So this holds the letters that a line starts with, once named is set.
	lineStart partContent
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
		p.state, p.line, p.size, p.lines = afterDelimiter, p.line[:0], 0, 0
		p.inDisposition, p.named = false, false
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
		if p.state != outsideHeaders {
			found |= p.headerByte(c)
		}
	}
	return found
}

func (p *phpPart) end() Methods { return p.content.end() | p.lineStart.end() }

// checkDelimiterLine starts the headers if the line ends with the delimiter.
func (p *phpPart) checkDelimiterLine(c byte) {
	switch {
	case c == '\n' || c == 0:
		p.state = inHeaders
	case c != '\r' || len(p.line) > 0:
		p.state = outsideHeaders
	}
}

func (p *phpPart) headerByte(c byte) Methods {
	if p.size == maxHeaderBytes || p.lines == maxHeaderLines {
		return All
	}
	p.size++
	var found Methods
	if p.lineStart.open && !isLetter(c) {
		// A header such as Content-Type is not a request for an unknown method.
		found = p.lineStart.end() &^ other
	}
	found |= p.lineStart.add(c)
	if c == '\n' {
		p.endLine()
	} else {
		p.line = append(p.line, c)
	}
	return found
}

func (p *phpPart) endLine() {
	line, _, _ := bytes.Cut(bytes.TrimSuffix(p.line, []byte("\r")), []byte{0})
	p.line = p.line[:0]
	p.lines++
	switch {
	case p.lines == 1: // This is the rest of the delimiter's line.
	case len(line) == 0:
		p.state, p.content.open = outsideHeaders, p.named
	default:
		p.addLine(line)
		p.lineStart.open = p.named
	}
}

// addLine takes a line of the headers. One that starts with a space or has no
// colon continues the header before it, even in the middle of a word.
func (p *phpPart) addLine(line []byte) {
	if key, rest, ok := bytes.Cut(line, []byte(":")); ok && !isOneOf(line[0], spaces) {
		p.inDisposition = bytes.EqualFold(key, []byte("Content-Disposition"))
		p.disposition, line = p.disposition[:0], rest
	}
	if p.inDisposition && !p.named {
		p.disposition = append(p.disposition, line...)
		p.named = bytes.Contains(p.disposition, []byte("method")) && hasPHPName(string(p.disposition))
	}
}

// hasPHPName reports whether any parameter may give the name _method. It also
// splits inside quotes, which can only find more than PHP does.
func hasPHPName(disposition string) bool {
	const key = "name="
	for parameter := range strings.SplitSeq(disposition, ";") {
		parameter = strings.TrimLeft(parameter, spaces)
		if len(parameter) > len(key) && strings.EqualFold(parameter[:len(key)], key) && isPHPName(parameter[len(key):]) {
			return true
		}
	}
	return false
}
