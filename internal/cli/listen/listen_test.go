package listen

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"gatepost/internal/webhooks/message"
)

func receive(secrets []string, method, body string, header http.Header) (d Delivery, status int) {
	rc := Receiver{Secrets: secrets, HeaderPrefix: "X-Itam-", Status: http.StatusAccepted, Report: func(got Delivery) { d = got }}
	r, w := httptest.NewRequest(method, "/", strings.NewReader(body)), httptest.NewRecorder()
	r.Header = header
	rc.ServeHTTP(w, r)
	return d, w.Code
}

func TestReasons(t *testing.T) {
	const sent = "{\"event\":\"a\",\"occurred_at\":\"t\",\"data\":{\"z\":\"a/b\",\"a\":1}}"
	const plain = "X-Itam-Signature"
	secret, old := message.NewSecret(), message.NewSecret()
	bare := strings.TrimPrefix(secret, secretPrefix)
	key, _ := base64.StdEncoding.DecodeString(bare)
	signature := message.Sign(secret, []byte(sent))
	for name, tt := range map[string]struct {
		secrets         []string
		signed, arrived string
		header, value   string
		age             time.Duration
		rotating        bool
		plain, standard string
	}{
		"good":             {plain: "holds", standard: "holds"},
		"no secret":        {secrets: []string{}, plain: "unchecked", standard: "unchecked"},
		"wrong secret":     {secrets: []string{old}, plain: "wrong secret", standard: "wrong secret"},
		"no prefix":        {secrets: []string{bare}, plain: "lacks its whsec_", standard: "holds"},
		"decoded":          {secrets: []string{hex.EncodeToString(key)}, plain: "been decoded", standard: "been decoded"},
		"sender decoded":   {header: plain, value: message.Sign(string(key), []byte(sent)), plain: "decoded from base64", standard: "holds"},
		"sender cut it":    {header: plain, value: message.Sign(bare, []byte(sent)), plain: "without its whsec_", standard: "holds"},
		"two mistakes":     {secrets: []string{secret + " "}, arrived: sent + "\n", plain: "space around it; a line end", standard: "white space"},
		"line ends":        {signed: "{\n}", arrived: "{\r\n}", plain: "line ends", standard: "line ends"},
		"re-serialised":    {arrived: `{"data": {"z": "a\/b", "a": 1}, "event": "a", "occurred_at": "t"}`, plain: "body was re-serialised", standard: "body was re-serialised"},
		"sorted":           {arrived: `{"data":{"a":1,"z":"a/b"},"event":"a","occurred_at":"t"}`, plain: "probably re-serialised", standard: "probably re-serialised"},
		"upper case":       {header: plain, value: strings.ToUpper(signature), plain: "upper-case", standard: "holds"},
		"sha256=":          {header: plain, value: "sha256=" + signature, plain: "sha256=", standard: "holds"},
		"missing":          {header: plain, plain: "missing", standard: "holds"},
		"missing id":       {header: "Webhook-Id", plain: "holds", standard: "Webhook-Id header is missing"},
		"other id":         {header: "Webhook-Id", value: "dlv_2", plain: "holds", standard: "was changed"},
		"stale":            {age: time.Hour, plain: "holds", standard: " old and"},
		"early":            {age: -time.Hour, plain: "holds", standard: "ahead"},
		"overlap":          {rotating: true, plain: "rotation", standard: "holds"},
		"overlap and both": {rotating: true, secrets: []string{secret, old}, plain: "holds: made with secret 2", standard: "holds: made with secret 1"},
	} {
		body, stamp := cmp.Or(tt.signed, sent), strconv.FormatInt(time.Now().Add(-tt.age).Unix(), 10)
		standard := func(secret string) string {
			return message.NewSigner(secret).SignStandard("dlv_1", stamp, []byte(body))
		}
		header := http.Header{plain: {message.Sign(secret, []byte(body))}, "Webhook-Id": {"dlv_1"}, "Webhook-Timestamp": {stamp}, "Webhook-Signature": {standard(secret)}}
		if tt.rotating {
			header.Set(plain, message.Sign(old, []byte(body)))
			header.Set("Webhook-Signature", standard(secret)+" "+standard(old))
		}
		if tt.header != "" {
			header.Set(tt.header, tt.value)
		}
		if tt.secrets == nil {
			tt.secrets = []string{secret}
		}
		d, status := receive(tt.secrets, http.MethodPost, cmp.Or(tt.arrived, body), header)
		for i, want := range []string{tt.plain, tt.standard} {
			check := d.Signatures[i]
			got := string(check.Result) + ": " + check.Reason
			if !strings.Contains(got, want) || (check.Result == Holds) != strings.HasPrefix(want, "holds") || status != http.StatusAccepted {
				t.Errorf("%s: %s: got %d, %q; want %q", name, check.Header, status, got, want)
			}
		}
	}
}

func TestTurnedAway(t *testing.T) {
	for _, tt := range []struct {
		method     string
		size, want int
	}{{http.MethodPost, MaxBody, 202}, {http.MethodPost, MaxBody + 1, 413}, {http.MethodGet, 0, 405}} {
		d, status := receive(nil, tt.method, strings.Repeat("x", tt.size), http.Header{})
		if status != tt.want || d.Status != tt.want || (d.Error == "") != (tt.want == 202) {
			t.Errorf("%s of %d bytes: answered %d, reported %d, %q", tt.method, tt.size, status, d.Status, d.Error)
		}
	}
}
