package livetest

import "testing"

const shopAPI = `
openapi: 3.0.3
info: {title: Shop, version: "1"}
paths:
  /orders:
    get: {tags: [Orders]}
    post: {tags: [Orders]}
`

func TestInitUnderSystemd(t *testing.T) {
	m := boot(t)
	steps := guide(t, "Keep one process running with systemd")
	m.run(steps[0])
	printed := m.run(`echo "$1" | ./gatepost init /home/you/shop --name shop --site localhost:8080 --upstream 127.0.0.1:8000 \
		--admin-email it@example.com --admin-id 7 --openapi - --allow-cidr "$2/32"`, shopAPI, receiverIP)
	m.run(steps[1])
	m.run("rm -r /home/you/shop")
	signIn(t, printed)

	in := &installation{
		shell: m.shell, gatepost: "gatepost --env-file /etc/gatepost/gatepost.env", gateway: "http://localhost:8080",
		publish: "redis-cli -e " + addEvent,
		restart: func() { m.reboot("gatepost") },
	}
	m.run(`sed -i s/example.created/order.paid/ /etc/gatepost/profile.json; ` + in.gatepost + " profile store")
	in.checkReload("/etc/gatepost/Caddyfile", "systemctl reload gatepost")
	in.doMainJob()
	m.stop("gatepost")
}
