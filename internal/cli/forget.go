package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const lostHint = "Whatever was printed may be incomplete. 'peerctl ring' names all the lost peers."

func (a *app) forgetCommand() *cobra.Command {
	req := &peercqv1.ForgetPeersRequest{}
	cmd := &cobra.Command{
		Use:   "forget {ID... | --all}",
		Short: "Give up lost peers, and what only they held",
		Long: `Give up lost peers, and what only they held. While all three holders of some
records are gone, whatever depends on those records fails. Starting one of the
holders ends that and loses nothing; forget is for peers that will not be back.

'peerctl ring' names the lost peers. Give each by its id, the id's first 8 digits
or its address. Records are given up once all their holders are.`,
		Example: "  peerctl forget 3f9a1c07 b04e77d2 5c1e09aa\n  peerctl forget --all",
		RunE: func(cmd *cobra.Command, args []string) error {
			if req.All == (len(args) > 0) {
				return usagef("give either the lost peers or --all")
			}
			req.Ids = args
			return a.forget(cmd, req)
		},
	}
	cmd.Flags().BoolVar(&req.All, "all", false, "give up every lost peer")
	return cmd
}

func (a *app) forget(cmd *cobra.Command, req *peercqv1.ForgetPeersRequest) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	resp, err := client.ForgetPeers(cmd.Context(), req)
	if err != nil {
		return err
	}
	for _, p := range resp.Forgotten {
		err := a.printText(p, "Gave up "+nameLostPeer(p)+".")
		if err != nil {
			return err
		}
	}
	switch {
	case len(resp.Forgotten) == 0:
		a.notef("No peer is lost.")
	case resp.Loss != nil:
		a.noteLoss(resp.Loss)
	default:
		a.notef("The ring goes on with what is left. Apply your query files and subscriptions again to restore the rest.")
	}
	return nil
}

func nameLostPeer(p *peercqv1.LostPeer) string { return fmt.Sprintf("%s (%.8s)", p.Address, p.Id) }

// describeLoss gives the empty text for nil.
func describeLoss(loss *peercqv1.Loss) string {
	if loss == nil {
		return ""
	}
	names := make([]string, len(loss.Peers))
	for i, p := range loss.Peers {
		names[i] = nameLostPeer(p)
	}
	return fmt.Sprintf("%s of the keys, with %s", percent(loss.Share), strings.Join(names, ", "))
}

// noteLoss warns of a loss, which may be nil.
func (a *app) noteLoss(loss *peercqv1.Loss) {
	if loss == nil {
		return
	}
	a.notef("The ring is not whole. It has lost %s.", describeLoss(loss))
	a.notef("Start those peers again, or give up what only they held with 'peerctl forget'.")
}
