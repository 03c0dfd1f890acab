package override

import "encoding/binary"

// rackPart reads what follows a delimiter as Rack does. For Rack the headers
// end only at CR LF CR LF, so they can run on through a large file, and are not
// kept. Rack finds a name by searching their text, and so does rackPart.
//
// As in [phpPart], a part counts even if it has a file name.
type rackPart struct {
	inHeaders       bool
	onDelimiterLine bool
	size            int    // This many bytes have followed the last delimiter's line.
	recent          uint64 // These are the last eight bytes, in lower case.
	name            rackName
	named           bool // The headers may give the name _method.
	content         partContent
}

// These texts are compared with the end of rackPart.recent.
var (
	emptyLine   = packed("\r\n\r\n")
	nameKey     = packed("name=")
	fileNameKey = packed("lename=")
	contentID   = packed("tent-id:")
)

// suffix is a text of up to eight bytes, packed so that it is quick to compare.
type suffix struct{ text, mask uint64 }

func packed(text string) suffix {
	var padded [8]byte
	copy(padded[8-len(text):], text)
	return suffix{binary.BigEndian.Uint64(padded[:]), 1<<(8*len(text)) - 1}
}

func (s suffix) ends(recent uint64) bool { return recent&s.mask == s.text }

// delimiter notes that a delimiter came last. Anything may follow it, because
// Rack 2 takes the end of its read buffer for the end of the line.
func (r *rackPart) delimiter() {
	r.inHeaders, r.onDelimiterLine, r.size = true, true, 0
}

func (r *rackPart) read(text []byte) Methods {
	var found Methods
	for _, c := range text {
		if !r.inHeaders && !r.content.open {
			break
		}
		found |= r.content.add(c)
		if r.inHeaders {
			r.headerByte(c)
		}
	}
	return found
}

func (r *rackPart) headerByte(c byte) {
	if r.name.open && r.name.add(c) {
		r.named = true
	}
	if r.onDelimiterLine {
		r.onDelimiterLine = c != '\n'
	} else {
		r.size++
	}
	r.recent = r.recent<<8 | uint64(lower(c))
	switch {
	case nameKey.ends(r.recent) && !fileNameKey.ends(r.recent), contentID.ends(r.recent):
		r.name = rackName{open: true}
	case emptyLine.ends(r.recent):
		r.content.open, r.named, r.name = r.named, false, rackName{}
		// If the empty line directly follows a delimiter, Rack reads the
		// part's content as its headers.
		r.inHeaders = r.size < len("\r\n\r\n")
	}
}
