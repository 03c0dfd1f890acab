package override

// formScanner reads application/x-www-form-urlencoded. Both "&" and ";" end a
// field, because old versions of Rack and some PHP settings split at ";" too.
type formScanner struct {
	state formState
	name  formName
	value value

	percent uint8 // This many bytes of a %XX escape have been seen.
	high    byte  // This is the escape's first digit.
}

type formState uint8

const (
	inFormName formState = iota
	inFormValue
	inOtherField
)

func (f *formScanner) scan(chunk []byte) Methods {
	var found Methods
	for i := 0; i < len(chunk); i++ {
		if f.state == inOtherField {
			if i += fieldEnd(chunk[i:]); i == len(chunk) {
				break
			}
		}
		switch c := chunk[i]; {
		case c == ';' && f.state == inFormName && f.name.cut:
			// This either starts a field or is part of a name that PHP reads as _method.
			found = All
		case c == '&' || c == ';':
			found |= f.endField()
		case c == '=' && f.state == inFormName:
			f.endName()
		default:
			found |= f.decode(c)
		}
	}
	return found
}

// fieldEnd returns the index of the first separator, or the length of text.
func fieldEnd(text []byte) int {
	for i, c := range text {
		if c == '&' || c == ';' {
			return i
		}
	}
	return len(text)
}

func (f *formScanner) decode(c byte) Methods {
	var found Methods
	if f.percent > 0 {
		digit, ok := hexDigit(c)
		switch {
		case !ok:
			found = f.endEscape()
		case f.percent == 1:
			f.percent, f.high = 2, digit
			return 0
		default:
			f.percent = 0
			return f.add(f.high<<4 | digit)
		}
	}
	switch c {
	case '%':
		f.percent = 1
		return found
	case '+':
		c = ' '
	}
	return found | f.add(c)
}

// endEscape keeps an unfinished escape as a percent sign, as PHP does. Its
// digit is dropped, since nothing after that sign can spell a name or method.
func (f *formScanner) endEscape() Methods {
	if f.percent == 0 {
		return 0
	}
	f.percent = 0
	return f.add('%')
}

// add takes a decoded byte.
func (f *formScanner) add(c byte) Methods {
	if f.state == inFormValue {
		return f.value.add(c)
	}
	if !f.name.add(c) {
		f.state = inOtherField
	}
	return 0
}

func (f *formScanner) endName() {
	f.endEscape()
	if f.state == inFormName && f.name.complete() {
		f.state = inFormValue
	} else {
		f.state = inOtherField
	}
}

func (f *formScanner) endField() Methods {
	found := f.endEscape()
	f.state, f.name = inFormName, formName{}
	return found | f.value.end()
}
