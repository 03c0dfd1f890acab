package web

import (
	"slices"

	"gatepost/internal/webhooks"
)

type settingsPage struct {
	Token tokenForm
	// SharedAbilities are those of ReadAbilities that open the admin API too.
	ReadAbilities, SharedAbilities []string
	Subscribe                      subscriptionForm
	Subscriptions                  []webhooks.SubscriptionInfo
	Pager                          pager
}

func showSettings(v *visit) error {
	return renderSettings(v, blankTokenForm(v), newForm("subscribe", nil))
}

func renderSettings(v *visit, token, subscription *form) (err error) {
	p := settingsPage{Subscribe: newSubscriptionForm(v, subscription, nil), ReadAbilities: readAbilities(v.Profile)}
	p.SharedAbilities = slices.DeleteFunc(v.Profile.SharedAbilities(), func(a string) bool { return !slices.Contains(p.ReadAbilities, a) })
	if p.Token, err = newTokenForm(v, token); err != nil {
		return err
	}
	found, err := v.Webhooks.Subscriptions(v.ctx, v.by, v.paging())
	if err != nil {
		return err
	}
	p.Subscriptions, p.Pager = found.Items, v.pager(settingsPath, found.Next)
	return render(v, max(token.status, subscription.status), "settings", "API & webhooks", p)
}

func subscribe(v *visit) error {
	saved, err := v.Webhooks.AddSubscription(v.ctx, v.by, subscriptionPatch(v), unlessBlank(v.r.PostFormValue("secret")))
	if err != nil {
		return renderSettings(v, blankTokenForm(v), v.rejected("subscribe", err))
	}
	return v.tell(settingsPath, notice{
		Tone: good, Title: "Subscribed", Text: "“" + saved.Name + "” is active. Its receiver checks signatures with this secret.",
		Secret: saved.Secret, Warning: warning(saved),
	})
}
