package wrongpage

import (
	"bytes"
	"slices"
	"strings"
)

// challenges has what only a vendor's challenge holds. The scripts that the same
// vendors add to every page that they guard are no sign, nor is a form's captcha.
var challenges = []struct{ vendor, marker string }{
	{"Anubis", `id="anubis_challenge"`},
	{"Anubis", "/anubis/static/js/main.mjs"},
	{"Cloudflare", "_cf_chl_opt"},
	{"Cloudflare", "cf-browser-verification"},
	{"AWS WAF", "window.gokuProps"},
	{"Amazon", "/errors/validateCaptcha"},
	{"Akamai", "/_sec/cp_challenge/"},
	{"Akamai", "bm-verify"},
	{"DataDome", "captcha-delivery.com"},
	{"DDoS-Guard", "/ddos-guard/js-challenge"},
	{"Fastly", "/_fs-ch-"},
	{"HUMAN", `id="px-captcha"`},
	{"Imperva", "Incapsula incident ID"},
	{"SiteGround", "/.well-known/sgcaptcha"},
	{"Sucuri", "sucuri_cloudproxy_js"},
}

// challengeWords start the title or the heading of a check that no marker gives away.
var challengeWords = []string{
	"just a moment", "one moment, please", "checking your browser", "making sure you're not a bot", "making sure you’re not a bot",
	"verifying you are human", "verify you are human", "verify you are a human", "please verify you are", "verifying your browser",
	"are you a robot", "are you a human", "robot or human", "robot check", "human verification", "bot verification",
	"pardon our interruption", "attention required! | cloudflare", "client challenge", "vercel security checkpoint",
}

// refusals are pages that offer no way through. Each is known by its title and by words of its text.
var refusals = []struct{ vendor, title, words string }{
	{"Akamai", "access denied", "reference #"},
	{"F5", "request rejected", "support id"},
	{"Radware", "radware", "captcha"},
}

// A page of little text is a check if it has one of captchas, and its title or heading
// starts with one of these. Neither is enough alone.
var (
	checkWords = []string{"security check", "security verification", "verification", "captcha", "access denied", "sicherheitsüberprüfung", "vérification", "проверка"}
	captchas   = []string{"cf-turnstile", "g-recaptcha", "h-captcha", "smart-captcha"}
)

// BotCheck is the error for a vendor's challenge. The vendor may be empty.
func BotCheck(vendor string) error {
	if vendor != "" {
		vendor = " (" + vendor + ")"
	}
	return &Error{cause: "the source answered with a bot check" + vendor + " in place of the page", TurnsAway: true}
}

func botCheck(body []byte) (vendor string, found bool) {
	o := standIn(body)
	if o == nil {
		return "", false
	}
	for _, c := range challenges {
		// A page that speaks of a marker is no challenge.
		if bytes.Contains(body, []byte(c.marker)) && !strings.Contains(o.text, strings.ToLower(c.marker)) {
			return c.vendor, true
		}
	}
	announces := func(words string) bool {
		return strings.HasPrefix(o.title, words) || strings.HasPrefix(o.heading, words)
	}
	for _, r := range refusals {
		if announces(r.title) && strings.Contains(o.text, r.words) {
			return r.vendor, true
		}
	}
	hasCaptcha := slices.ContainsFunc(captchas, func(marker string) bool { return bytes.Contains(body, []byte(marker)) })
	if hasCaptcha && slices.ContainsFunc(checkWords, announces) {
		return "", true
	}
	canBePassed := o.hasScript || o.hasForm || o.refresh != ""
	return "", canBePassed && slices.ContainsFunc(challengeWords, announces)
}
