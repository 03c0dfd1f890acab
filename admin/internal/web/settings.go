package web

import "gatepost/internal/webhooks"

type settingsPage struct {
	Token         tokenForm
	ReadAbilities []string
	Subscribe     subscriptionForm
	Subscriptions []webhooks.SubscriptionInfo
	Pager         pager
}

func showSettings(v *visit) error {
	return renderSettings(v, blankTokenForm(v), newForm("subscribe", nil))
}

func renderSettings(v *visit, token, subscription *form) (err error) {
	p := settingsPage{Subscribe: newSubscriptionForm(v, subscription, nil), ReadAbilities: readAbilities(v.Profile)}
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
