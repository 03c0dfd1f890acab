package main

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"mime/multipart"
	"strings"

	"gatepost/internal/testenv/stack"
)

// benchRelease holds a plain GET against the released gateway.
func benchRelease(s *session, opts options) {
	g := newGateways(s, opts)
	g.stack.SetOwner("1", "admin")
	g.tokens = []string{g.stack.Mint("1", "hardware:read").Plaintext}
	released := g.stack.InstalledIn(stack.BuildRelease(s, stack.ReleaseSource(s)))
	before, now := g.oneToken(released.Gateway(g.upstream).Addr), g.oneToken(g.stack.Gateway(g.upstream).Addr)
	g.compare(before, now)
	heading("Gateway: a GET, against the release %s", stack.Release)
	figure("this checkout %v; the release %v", now, before)
	rate := now.rates.over(before.rates)
	target(rate.median() >= 0.97, "no loss beyond the scatter of 0.03", "throughput %v", rate)
}

// benchBodies measures what it costs to look for _method. The shipped rules do not
// let software:write delete, so its bodies are checked, and those of a * token are not.
func benchBodies(s *session, opts options) {
	g := newGateways(s, opts)
	g.stack.SetOwner("1", "admin")
	addr := g.stack.Gateway(g.upstream).Addr
	limited, unlimited := g.stack.Mint("1", "software:write").Plaintext, g.stack.Mint("1", "*").Plaintext
	cost := func(p post, clients int) series {
		posting := func(token string) *load {
			return &load{addr: addr, status: "200", post: &p, clients: clients, token: func(int64) string { return token }}
		}
		checked, unchecked := posting(limited), posting(unlimited)
		g.compare(unchecked, checked)
		figure("checked %v; unchecked %v", checked, unchecked)
		return checked.rates.over(unchecked.rates)
	}
	heading("Gateway: a 1 KB JSON POST that is checked for _method, against one that is not")
	rate := cost(jsonPost(), connections)
	target(rate.median() >= 0.95, "at least 0.95", "throughput %v", rate)
	heading("Gateway: a 10 MB multipart upload that is checked for _method, against one that is not")
	figure("throughput %v", cost(uploadPost(s), 2))
}

// post is the body of a request.
type post struct {
	contentType string
	body        []byte
}

func jsonPost() post {
	var members []string
	for i := 0; len(strings.Join(members, ",")) < 1000; i++ {
		members = append(members, fmt.Sprintf(`"field_%d":"A value of a usual length","count_%d":%d`, i, i, 1000*i))
	}
	return post{"application/json", []byte("{" + strings.Join(members, ",") + "}")}
}

func uploadPost(s *session) post {
	content := make([]byte, 10_000_000)
	_, _ = rand.Read(content) // never fails
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("file", "installer.zip")
	s.check(err)
	_, err = file.Write(content)
	s.check(err)
	s.check(form.Close())
	return post{form.FormDataContentType(), body.Bytes()}
}
