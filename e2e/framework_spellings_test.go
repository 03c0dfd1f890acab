package e2e

import "strings"

const (
	urlencodedType = "application/x-www-form-urlencoded"
	multipartType  = "multipart/form-data; boundary=frontier"
	multipartEnd   = "--frontier--\r\n"
)

// multipartPart returns one part of a body of multipartType.
func multipartPart(header, content string) string {
	return "--frontier\r\n" + header + "\r\n\r\n" + content + "\r\n"
}

func multipartField(name, value string) string {
	return multipartPart(`Content-Disposition: form-data; name="`+name+`"`, value)
}

func multipartFile(content string) string {
	return multipartPart(`Content-Disposition: form-data; name="file"; filename="licence.bin"`, content)
}

// otherSpellings returns variants of the requests in readings.tsv. At least one
// framework obeys each variant that must be refused.
func (d deployment) otherSpellings() []routedCase {
	get := func(ability, target, result string, r routing) routedCase {
		return routedCase{readingCase{ability, "GET", target, "", "", result}, r}
	}
	post := func(contentType, body, result string, r routing) routedCase {
		return routedCase{readingCase{"software:write", "POST", "/api/v1/software/1", contentType, body, result}, r}
	}
	const noToken = "401 Missing bearer token"
	var (
		bothDelete     = routing{"destroy", "destroy", "renew"}
		laravelDeletes = routing{"destroy", "renew", "renew"}
		railsDeletes   = routing{"renew", "destroy", "renew"}
		noneDeletes    = routing{"renew", "renew", "renew"}
		laravelLists   = routing{"users", "page", "page"}
	)
	// A body with no Content-Type is a form to Rack, and php_fastcgi tells PHP the same.
	untypedRouting := railsDeletes
	if strings.Contains(d.directives, phpFastCGI) {
		untypedRouting = bothDelete
	}
	deletePart := multipartField("_method", "DELETE") + multipartEnd
	return []routedCase{
		get("none", "/api/v1/users", noToken, routing{"users", "users", "users"}),
		get("software:read", "/api/v1/software?page=2", "forwarded", routing{"index", "index", "index"}),
		get("software:read", "/api/v1/software/export", "403 *", routing{"export", "export", "export"}),
		get("software:read", "/api/v1/software/export.json/", "403 *", routing{"show", "export", "export"}),
		get("software:read", "/api/v1/software/export%2Ejson", "403 *", routing{"show", "show", "export"}),
		get("software:read", "/index.php/api/v1/software/export", "403 *", routing{"export", "page", "page"}),
		get("none", "/index.php/api/v1/users?page=2", noToken, laravelLists),
		get("none", "/index%2Ephp/api/v1/users", noToken, laravelLists),
		get("none", "/index.phpapi/v1/users", noToken, laravelLists),

		post(urlencodedType, "name=Editor&_method=delete", "403 *", bothDelete),
		post(urlencodedType, "%5Fmethod=%44ELETE", "403 *", bothDelete),
		post(urlencodedType, "_method=PUT&_method=DELETE", "403 *", bothDelete),
		post(urlencodedType, ".method=DELETE", "403 *", laravelDeletes),
		post(urlencodedType, "+_method=DELETE", "403 *", laravelDeletes),
		post(urlencodedType, "[_method]=DELETE", "403 *", railsDeletes),
		post("", "_method=DELETE", "403 *", untypedRouting),
		post(urlencodedType, "note=_method%3DDELETE", "forwarded", noneDeletes),

		post(multipartType, deletePart, "403 *", bothDelete),
		post(multipartType, multipartFile("MIT")+deletePart, "403 *", bothDelete),
		post(multipartType, multipartPart("Content-Disposition: form-data; name=_method", "DELETE")+multipartEnd, "403 *", bothDelete),
		post(multipartType, multipartPart("Content-Disposition: form-data; name='_method'", "DELETE")+multipartEnd, "403 *", laravelDeletes),
		post("multipart/mixed; boundary=frontier", multipartPart("Content-ID: _method", "DELETE")+multipartEnd, "403 *", railsDeletes),
		post(multipartType, multipartField("_method", "PUT")+multipartEnd, "forwarded", routing{"update", "update", "renew"}),
		post(multipartType, multipartFile("_method=DELETE")+multipartEnd, "forwarded", noneDeletes),

		post("application/json", `{"\u005fmethod":"\u0064elete"}`, "403 *", laravelDeletes),
		post("application/vnd.api+json", `{"name":"Editor","_method":"DELETE"}`, "403 *", laravelDeletes),
		post("text/plain; note=/json", `{ "_method": "DELETE" }`, "403 *", laravelDeletes),
		post("application/json", `{"licence":{"_method":"DELETE"}}`, "forwarded", noneDeletes),
	}
}
