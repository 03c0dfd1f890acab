package egress

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestCheckURL(t *testing.T) {
	longest := "https://example.com/" + strings.Repeat("é", 480)
	for _, tt := range []struct {
		policy       Policy
		url          string
		warning, err string
	}{
		{url: "https://example.com/s3cret?a=b"},
		{url: "HTTPS://example.com:65535"},
		{url: "https://1.2.3.4.example.cafe/"},
		{url: "https://bücher.example/"},
		{url: longest},
		{url: longest + "x", err: "501 characters"},
		{url: "", err: "empty"},
		{url: "example.com/s3cret", err: "https://"},
		{url: "//example.com/s3cret", err: "https://"},
		{url: "file:///s3cret", err: "https://"},
		{url: "http://example.com/s3cret", err: "--allow-http"},
		{url: "http://example.com/", policy: Policy{AllowHTTP: true}},
		{url: "https:s3cret", err: "no host"},
		{url: "https://:443/s3cret", err: "no host"},
		{url: "https://example.com:0/", err: "port 0"},
		{url: "https://example.com:65536/", err: "port 65536"},
		{url: "https://user:s3cret/@example.com/", err: "malformed"},
		{url: "https://example.com/s3cret%zz", err: "malformed"},
		{url: "https://user:s3cret@example.com/", err: "password"},
		{url: "https://example.com/s3cret b", err: "U+0020"},
		{url: "https://example.com/\r\n", err: "U+000D"},
		{url: "https://example.com/\u202e", err: "U+202E"},
		{url: "https://example.com/\xff", err: "UTF-8"},
		{url: "https://10.0.0.1/s3cret", warning: "--allow-cidr 10.0.0.1/32"},
		{url: "https://169.254.169.254/", warning: "no setting opens"},
		{url: "https://metadata.google.internal./", warning: "no setting opens"},
		{url: "https://LocalHost./s3cret", warning: "--allow-cidr 127.0.0.1/32"},
		{url: "https://app.localhost/", warning: "recorded as failed"},
		{url: "https://localhost/", policy: opening("127.0.0.0/8")},
		{url: "https://localhost/", policy: opening("::1/128")},
	} {
		warning, err := tt.policy.CheckURL(tt.url)
		message := ""
		if err != nil {
			message = err.Error()
		}
		if !says(warning, tt.warning) || !says(message, tt.err) || strings.Contains(warning+message, "s3cret") {
			t.Errorf("CheckURL(%q) = %q, %v; want warning %q, error %q", tt.url, warning, err, tt.warning, tt.err)
		}
	}
}

// says reports whether text holds part, or both are empty.
func says(text, part string) bool {
	return strings.Contains(text, part) && (text == "") == (part == "")
}

func TestPrintable(t *testing.T) {
	got := printable("a\n\x1b\xff" + strings.Repeat("é", 1000))
	if !strings.HasPrefix(got, "a\ufffd\ufffd\ufffdé") || utf8.RuneCountInString(got) != maxErrorLength {
		t.Errorf("got %q", got)
	}
}
