package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// guardBlock is a gatepost directive of the shipped Caddyfile, at either depth.
var guardBlock = regexp.MustCompile(`(?ms)^\t\tgatepost \{$.*?^\t\t\}$|^\tgatepost \{$.*?^\t\}$`)

// caddyfileWith returns the shipped Caddyfile with something else in the guard's place.
func caddyfileWith(s *session, directive string) string {
	shipped := stack.ShippedCaddyfile(s)
	if !guardBlock.MatchString(shipped) {
		s.Fatalf("the shipped Caddyfile has no gatepost block to replace")
	}
	return guardBlock.ReplaceAllLiteralString(shipped, directive)
}

func forwardAuth(verifier string) string {
	return "forward_auth " + verifier + " {\nuri /verify\ntransport http {\nkeepalive_idle_conns_per_host 256\n}\n}"
}

// nginxConfig hashes the token and reads its record, and checks nothing in it.
const nginxConfig = `
load_module /usr/lib/nginx/modules/ndk_http_module.so;
load_module /usr/lib/nginx/modules/ngx_http_lua_module.so;
daemon off; worker_processes auto; pid nginx.pid; error_log stderr;
events { worker_connections 1024; }
http {
  access_log off; keepalive_requests 100000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  upstream app { server %[2]s; keepalive 256; keepalive_requests 100000000; }
  init_by_lua_block {
    redis, ffi = require "nginx.redis", require "ffi"
    ffi.cdef "unsigned char *SHA256(const char *data, size_t length, unsigned char *digest);"
    digest, hex = ffi.new("unsigned char[32]"), string.rep("%%02x", 32)
  }
  server {
    listen %[1]s reuseport;
    location / {
      access_by_lua_block {
        local token = string.sub(ngx.var.http_authorization or "", 8)
        ffi.C.SHA256(token, #token, digest)
        local key = "%[5]s" .. string.format(hex, ffi.string(digest, 32):byte(1, 32))
        local store = redis:new()
        store:connect("%[3]s", %[4]s)
        local record = store:get(key)
        store:set_keepalive(60000, 256)
        if type(record) ~= "string" then return ngx.exit(401) end
      }
      proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection "";
    }
  }
}`

func startNginx(s *session, upstream, redisAddr string) string {
	addr, dir := testenv.FreeAddr(s), s.TempDir()
	host, port, _ := net.SplitHostPort(redisAddr)
	config := filepath.Join(dir, "nginx.conf")
	s.check(os.WriteFile(config, fmt.Appendf(nil, nginxConfig, addr, upstream, host, port, tokenKey), 0o600))
	nginx := testenv.Start(s, exec.Command(testenv.Program(s, "nginx"), "-p", dir, "-c", config, "-e", "stderr"))
	nginx.Await("nginx to listen (it needs libnginx-mod-http-lua and lua-nginx-redis)", func() bool { return testenv.Listening(addr) })
	s.Cleanup(func() { nginx.Stop() }) // a kill would leave its workers
	return addr
}
