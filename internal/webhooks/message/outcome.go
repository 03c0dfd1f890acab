package message

// Outcome is how an attempt ended. The log, the badge and the metrics all use
// this one closed set.
type Outcome string

// The outcomes. Every one but OutcomeSuccess is a failure.
const (
	OutcomeSuccess     Outcome = "success"          // a 2xx
	OutcomeBadStatus   Outcome = "bad_status"       // any other status, redirects included
	OutcomeTimeout     Outcome = "timeout"          // the attempt ran out of time
	OutcomeRefused     Outcome = "refused"          // the address guard stopped it
	OutcomeDNS         Outcome = "dns_error"        // the host name did not resolve
	OutcomeTLS         Outcome = "tls_error"        // the handshake or the certificate was bad
	OutcomeConnection  Outcome = "connection_error" // the connection failed or broke
	OutcomeBacklogFull Outcome = "backlog_full"     // never sent: too much was already waiting
)

// Outcomes lists every outcome.
func Outcomes() []Outcome {
	return []Outcome{
		OutcomeSuccess, OutcomeBadStatus, OutcomeTimeout, OutcomeRefused,
		OutcomeDNS, OutcomeTLS, OutcomeConnection, OutcomeBacklogFull,
	}
}

// Label returns the outcome in words, for badges.
func (o Outcome) Label() string {
	switch o {
	case OutcomeSuccess:
		return "Delivered"
	case OutcomeBadStatus:
		return "Bad status"
	case OutcomeTimeout:
		return "Timeout"
	case OutcomeRefused:
		return "Refused address"
	case OutcomeDNS:
		return "DNS error"
	case OutcomeTLS:
		return "TLS error"
	case OutcomeConnection:
		return "Connection error"
	case OutcomeBacklogFull:
		return "Backlog full"
	}
	return string(o)
}
