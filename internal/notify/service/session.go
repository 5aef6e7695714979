package service

const sessionKey = "session"

// withSession runs act as a user who has a password. It signs in only when there
// is no session or the old one has expired, since servers allow few sign-ins.
func withSession(c Client, signIn func(Client) (string, error), act func(session string) (expired bool, err error)) error {
	session := c.Recall(sessionKey)
	if session != "" {
		expired, err := act(session)
		if !expired {
			return err
		}
		c.Remember(sessionKey, "")
	}
	session, err := signIn(c)
	if err != nil {
		return err
	}
	c.Remember(sessionKey, session)
	_, err = act(session)
	return err
}

// doInSession makes a request, and also says whether its session was turned down.
func doInSession(c Client, r Request) (body []byte, expired bool, err error) {
	explain := r.Explain
	r.Explain = func(status int, body []byte) Verdict {
		expired = status == statusUnauthorized
		return explain(status, body)
	}
	body, err = c.Do(r)
	return body, expired, err
}

func sendInSession(c Client, r Request) (expired bool, err error) {
	_, expired, err = doInSession(c, r)
	return expired, err
}
