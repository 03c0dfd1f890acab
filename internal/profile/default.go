package profile

// Default returns the profile of OnTrackio, an IT asset manager.
func Default() *Profile {
	return &Profile{
		TokenPrefix:  "itam_",
		HeaderPrefix: "X-Itam-",
		UserAgent:    "OnTrackio-ITAM-Webhook/1.0",
		AdminRoles:   []string{"admin", "it-admin", "super-admin"},
		Abilities: []Entry{
			{Name: "hardware:read", Description: "Read hardware", Path: "/api/v1/hardware"},
			{Name: "hardware:write", Description: "Create, update and delete hardware"},
			{Name: "software:read", Description: "Read licences and their assignments", Path: "/api/v1/software"},
			{Name: "software:write", Description: "Create and update licences, but not delete them"},
			{Name: "users:read", Description: "Read users", Path: "/api/v1/users"},
			{Name: "users:write", Description: "Create, update and delete users"},
			{Name: "audit:read", Description: "Read and export the audit log", Path: "/api/v1/audit"},
			{Name: "webhooks:read", Description: "Read subscriptions and their deliveries", Path: "/api/v1/webhooks"},
			{Name: "webhooks:write", Description: "Create, update and delete subscriptions"},
			{Name: "scim", Description: "Provision users under /scim/v2, apart from the users abilities", Path: "/scim/v2/Users"},
			{Name: "events:write", Description: "Publish events over HTTP"},
		},
		Events: []Entry{
			{Name: "hardware.created", Description: "A piece of hardware was added", Sample: sample(`"hardware_id":0`)},
			{Name: "hardware.updated", Description: "A piece of hardware was changed", Sample: sample(`"hardware_id":0`)},
			{Name: "hardware.assigned", Description: "Hardware was handed to a user", Sample: sample(`"hardware_id":0,"user_id":0`)},
			{Name: "hardware.recovered", Description: "Hardware came back from a user", Sample: sample(`"hardware_id":0,"user_id":0`)},
			{Name: "asset_request.created", Description: "A user asked for an asset", Sample: sample(`"request_id":0,"user_id":0`)},
			{Name: "asset_request.approved", Description: "A request was approved", Sample: sample(`"request_id":0,"user_id":0`)},
			{Name: "asset_request.rejected", Description: "A request was rejected", Sample: sample(`"request_id":0,"user_id":0`)},
			{Name: "asset_request.fulfilled", Description: "A requested asset was handed over", Sample: sample(`"request_id":0,"user_id":0`)},
			{Name: "software.assigned", Description: "A licence was given to a user", Sample: sample(`"software_id":0,"user_id":0`)},
			{Name: "software.revoked", Description: "A licence was taken from a user", Sample: sample(`"software_id":0,"user_id":0`)},
			{Name: "user.offboarded", Description: "A user left the organisation", Sample: sample(`"user_id":0`)},
		},
	}
}

// sample has ids of 0, so that a receiver that acts on it touches no real record.
func sample(members string) []byte { return []byte(`{` + members + `,"sample":true}`) }
