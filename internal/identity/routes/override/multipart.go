package override

import "bytes"

// multipartScanner reads a multipart body that has one given boundary.
//
// PHP and Rack disagree on which delimiters count: in the middle of a line,
// after the final one, or with something after them. They agree that a part's
// headers come after a delimiter. So the scanner finds every delimiter, and
// reads what follows it both as PHP would and as Rack would.
type multipartScanner struct {
	delimiter []byte // This is "--" and the boundary.
	tail      []byte // These are the last bytes scanned, where a delimiter may have begun.
	php       phpPart
	rack      rackPart
}

func (m *multipartScanner) scan(chunk []byte) Methods {
	var found Methods
	read := 0
	// search handles each delimiter in text, which begins at chunk[offset].
	// Delimiters can overlap, as they do when the boundary is all dashes.
	search := func(text []byte, offset int) {
		for at := 0; ; at++ {
			i := bytes.Index(text[at:], m.delimiter)
			if i < 0 {
				return
			}
			at += i
			end := offset + at + len(m.delimiter)
			found |= m.read(chunk[read:end])
			read = end
			m.php.delimiter()
			m.rack.delimiter()
		}
	}

	keep, kept := len(m.delimiter)-1, len(m.tail)
	m.tail = append(m.tail, chunk[:min(keep, len(chunk))]...)
	search(m.tail, -kept)
	search(chunk, 0)

	last := m.tail
	if len(chunk) > keep {
		last = chunk
	}
	m.tail = append(m.tail[:0], last[max(0, len(last)-keep):]...)
	return found | m.read(chunk[read:])
}

func (m *multipartScanner) read(text []byte) Methods {
	return m.php.read(text) | m.rack.read(text)
}

func (m *multipartScanner) end() Methods {
	return m.php.end() | m.rack.content.end()
}

// partContent collects the content of a part that is named _method.
type partContent struct {
	open  bool
	value value
}

// add takes the next byte of the body. A method ends at a line break, or at a
// dash because Rack 2 needs no line break before a delimiter.
func (p *partContent) add(c byte) Methods {
	if !p.open {
		return 0
	}
	if c == '\r' || c == '\n' || c == '-' {
		return p.end()
	}
	return p.value.add(c)
}

func (p *partContent) end() Methods {
	p.open = false
	return p.value.end()
}
