package main

// curl prints the status after the body, and goes round any proxy that the
// environment names.
const curl = `curl -sS --noproxy '*' -w ' -> %{http_code}\n'`

// printGuide prints the requests to try. Every line is a command or a comment,
// and no comment has a quote, so the whole can be pasted into a shell.
func (d *demo) printGuide(r records, loginLink string) {
	base := "http://" + d.gateway.String()
	d.out.Printf("# Gatepost is running at %s. Paste these into another terminal.\n", base)
	step := func(expect, token, flags, path string) {
		if token != "" {
			flags += " -H 'Authorization: Bearer " + token + "'"
		}
		d.out.Printf("\n# %s\n%s%s '%s%s'\n", expect, curl, flags, base, path)
	}
	hardware, assign := r.hardwareToken.Plaintext, "/api/v1/hardware/1/assign"
	if d.ownApp == nil {
		step("200: the token has hardware:read, and the app learns who is calling", hardware, "", "/api/v1/hardware")
	} else {
		step("Your app at "+d.ownApp.String()+" answers, or 502 if it is down: this token may call any path", r.fullToken.Plaintext, "", "/")
		assign = samplePrefix + "/assign"
	}
	step("401: no token", "", "", "/api/v1/hardware")
	step("403: the token lacks users:read", hardware, "", "/api/v1/users")
	step("200 and a webhook: the sample app publishes an event, and its delivery shows here", hardware, ` --data '{"user_id":87}'`, assign)
	d.out.Printf("\n# The admin pages; this link signs you in, once, within 15 minutes:\n#   %s\n", loginLink)
	d.printNextSteps(r)
}

func (d *demo) printNextSteps(r records) {
	redisURL, keeps := d.redisURL, "# Redis is embedded and nothing is kept; --redis-url keeps the data."
	if !d.embedded {
		redisURL = "URL" // it may hold a password
		keeps = "# The data is kept in Redis at " + d.db.Addr() + ". Each run replaces the demo tokens and leaves yours."
	}
	d.out.Printf(`
# The command line works on the demo too, from the checkout:
#   go run ./cmd/gatepost --redis-url %[1]s webhook deliveries %[2]s
#   go run ./cmd/gatepost --redis-url %[1]s token revoke %[3]s

%[4]s
# Ctrl-C stops the demo.
`, redisURL, r.subscriptionID, r.hardwareToken.ID, keeps)
}
