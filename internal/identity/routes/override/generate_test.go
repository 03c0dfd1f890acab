package override_test

import (
	"math/rand/v2"
	"strings"
)

// generator makes requests that are nearly well formed, because that is where
// parsers disagree. The same seed gives the same requests.
type generator struct{ *rand.Rand }

func newGenerator(seed uint64) generator { return generator{rand.New(rand.NewPCG(seed, 0))} }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// usually returns usual three times out of four, and otherwise one of the rest.
func (g generator) usually(usual string, rest ...string) string {
	if g.IntN(4) > 0 {
		return usual
	}
	return g.pick(rest...)
}

func (g generator) request() request {
	var r request
	switch g.IntN(8) {
	case 0:
		r = cases[g.IntN(len(cases))].request
	case 1:
		r = request{g.usually(formType, "none", "multipart/mixed", formType+";+json"), g.list(g.field, "&", ";", "& ", "&&")}
	case 2:
		r = request{g.usually(jsonType, "a/b+json", formType+";/json"), "{" + g.list(g.member, ",", " ,\n") + "}"}
	default:
		r = request{g.multipartType(), g.list(g.part, "", last, "junk\r\n") + g.usually(last, "", "--B", "--B--")}
	}
	for g.IntN(3) == 0 {
		r.body = g.damage(r.body)
	}
	return r
}

func (g generator) list(item func() string, separator string, otherSeparators ...string) string {
	text := item()
	for range g.IntN(3) {
		text += g.usually(separator, otherSeparators...) + item()
	}
	return text
}

func (g generator) method() string {
	return g.usually(g.pick("DELETE", "put", "Patch", "GET", "options"), "", "LINK", "foo", "optıonſ", "DELETE\x00", " PUT")
}

func (g generator) name() string {
	return g.usually("", " ", "[", "]", "a[", "\\") +
		g.usually("_method", ".method", "method", "a", "_me\\thod", "_metho\\d", "_me\r\nthod", "_me\x1b(Bthod") +
		g.usually("", "]", "[", "[]", "\x00", "\x00;x", " ", "s")
}

func (g generator) field() string {
	return g.escape(g.name(), "%") + "=" + g.escape(g.method(), "%")
}

func (g generator) member() string {
	value := `"` + g.escape(g.method(), `\u00`) + `"`
	value = g.usually(value, "null", "1", `"\\"`, `"\"}"`, "["+value+"]", `{"_method":`+value+"}")
	return `"` + g.escape(g.usually("_method", "a", "_", "_methods", "}"), `\u00`) + `"` + g.usually(":", " : ") + value
}

// escape writes some of the bytes as a prefix and two hexadecimal digits.
func (g generator) escape(text, prefix string) string {
	var out strings.Builder
	for _, c := range []byte(text) {
		if g.IntN(6) > 0 {
			out.WriteByte(c)
			continue
		}
		digits := g.pick("0123456789abcdef", "0123456789ABCDEF")
		out.WriteString(prefix + string([]byte{digits[c>>4], digits[c&15]}))
	}
	return out.String()
}

func (g generator) multipartType() string {
	return g.usually("multipart/form-data", "multipart/mixed", "MULTIPART/related") +
		g.usually("; ", ",", " ", "; boundary=A; ", "; BOUNDARY=A; ", "\ntext/plain; ") +
		g.usually("boundary=B", `boundary="B"`, `boundary="B`, "Boundary=B", "boundary =B", "boundary=B; boundary=A", `boundary="B;"`)
}

func (g generator) lineEnd() string {
	return g.usually("\r\n", "\r\n", "\r\n", "\n", "\n", "\r", " \r\n", "\x00\r\n", "\r\n\r\n", "")
}

func (g generator) part() string {
	return g.usually("--B", "--B", "--B", " --B", "--B--", "--A", "x--B") + g.lineEnd() +
		g.list(g.header, "", " ") + g.lineEnd() + g.method() + g.lineEnd()
}

func (g generator) header() string {
	start := g.usually("Content-Disposition: form-data; ", "content-disposition:", "X-Content-Disposition: a;", "Content-Disposition:\r\n a;")
	return g.usually(start+g.list(g.parameter, "; ", ";", " ", ";\r\n ", ";\n"),
		"Content-ID: "+g.name(), "Content-Type: "+g.name(), "Content-Type: text/plain; charset=iso-2022-jp", "X: y") + g.lineEnd()
}

func (g generator) parameter() string {
	quote := g.usually(`"`, "", "", "'")
	return g.usually("name=", "NAME=", "name= ", "name==", "name =", "name*=", "filename=", "a=") + quote + g.name() + g.usually(quote, quote, "")
}

// damage inserts or removes a few bytes, or cuts the body short.
func (g generator) damage(body string) string {
	at := g.IntN(len(body) + 1)
	switch g.IntN(8) {
	case 0:
		return body[:at]
	case 1, 2:
		return body[:at] + body[min(at+1+g.IntN(3), len(body)):]
	case 3: // This moves the next byte to where PHP cuts a long line.
		column := at - strings.LastIndexByte(body[:at], '\n') - 1
		return body[:at] + strings.Repeat(g.pick("x", " ", "\x00"), 5120-column%5120) + body[at:]
	}
	return body[:at] + g.pick("\r\n", "\n", "\r", "\x00", " ", "\t", `"`, "'", `\`, ";", ":", "=", "&", "%", "[", "]", "-", "--B\r\n") + body[at:]
}
