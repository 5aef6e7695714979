package offer

import (
	"net/url"
	"slices"
	"strings"
)

// address is a page's URL, which may be empty.
type address struct {
	base *url.URL
	path string
	// parameters has those of the query, and of the fragment, where some shops keep the variant.
	parameters url.Values
}

func parseAddress(text string) address {
	parsed, err := url.Parse(text)
	if err != nil {
		parsed = new(url.URL)
	}
	return addressOf(parsed)
}

func addressOf(parsed *url.URL) address {
	// What cannot be parsed is left out.
	parameters, _ := url.ParseQuery(parsed.RawQuery + "&" + parsed.Fragment)
	return address{base: parsed, path: strings.TrimSuffix(parsed.Path, "/"), parameters: parameters}
}

func (a address) resolve(link string) (address, bool) {
	parsed, err := a.base.Parse(link)
	if err != nil || link == "" {
		return address{}, false
	}
	return addressOf(parsed), true
}

// isPage reports whether a link leads to this page, or to a variant on it.
func (a address) isPage(link string) bool {
	other, ok := a.resolve(link)
	if !ok || a.path == "" || other.path != a.path {
		return false
	}
	for name := range other.parameters {
		if a.parameters.Has(name) && !namesVariant(name) && a.parameters.Get(name) != other.parameters.Get(name) {
			return false
		}
	}
	return true
}

func namesVariant(parameter string) bool {
	parameter = strings.ToLower(parameter)
	return slices.Contains(variantParameters, parameter) || strings.HasPrefix(parameter, "attribute_")
}

// agreement counts the parameters by which the URL names an offer, and says
// whether any names another instead.
func (a address) agreement(o offer) (count int, differs bool) {
	link, _ := a.resolve(o.url)
	for name := range a.parameters {
		wanted := a.parameters.Get(name)
		stated := link.parameters.Get(name)
		switch {
		case wanted == "" || strings.HasPrefix(name, "utm_"):
		case stated == wanted:
			count++
		case namesVariant(name) && slices.ContainsFunc(o.ids, func(id string) bool { return id == wanted || strings.HasSuffix(id, "="+wanted) }):
			count++
		case stated != "":
			differs = true
		}
	}
	return count, differs
}

// match is how a URL relates to a list of offers.
type match uint8

const (
	// noVariant: the URL names none, or the offers do not say which they are.
	noVariant match = iota
	ownVariant
	// variantGone: the URL names one, and the offers are all others.
	variantGone
)

// narrow keeps the offers of the variant that the URL names, or else all.
func (a address) narrow(offers []offer) ([]offer, match) {
	var named, here []offer
	most, others := 1, 0
	for _, o := range offers {
		count, differs := a.agreement(o)
		switch {
		case differs:
			others++
		case count > most:
			most = count
			named = []offer{o}
		case count == most:
			named = append(named, o)
		case a.isPage(o.url):
			here = append(here, o)
		}
	}
	switch {
	case len(named) > 0:
		return named, ownVariant
	case others > 0 && others == len(offers) && a.asksForVariant():
		return nil, variantGone
	case len(here) > 0 && len(here) < len(offers) && !slices.ContainsFunc(offers, a.isElsewhere):
		// Each variant has a path of its own.
		return here, noVariant
	}
	return offers, noVariant
}

// isElsewhere reports whether an offer has no link, or one to another seller's site.
func (a address) isElsewhere(o offer) bool {
	link, ok := a.resolve(o.url)
	return !ok || link.base.Host != a.base.Host && strings.Contains(o.url, "//") && !a.isPage(o.url) && !a.sharesFolder(link)
}

// sharesFolder tells a variant's link under another name of the same site from a stranger's.
func (a address) sharesFolder(link address) bool {
	folder := a.path[:strings.LastIndex(a.path, "/")+1]
	return len(folder) > 1 && strings.HasPrefix(link.path, folder)
}

func (a address) asksForVariant() bool {
	for name := range a.parameters {
		if namesVariant(name) && a.parameters.Get(name) != "" {
			return true
		}
	}
	return false
}
