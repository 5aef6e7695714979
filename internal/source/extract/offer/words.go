package offer

import (
	"regexp"
	"strings"
)

// The vocabulary of schema.org and OpenGraph, in lower case.
var (
	stockTerms = map[string]Stock{
		"instock": InStock, "limitedavailability": InStock, "onlineonly": InStock, "instoreonly": InStock, "available": InStock,
		"preorder": PreOrder, "presale": PreOrder, "pending": PreOrder,
		"backorder": BackOrder, "madetoorder": BackOrder, "availablefororder": BackOrder,
		"outofstock": OutOfStock, "soldout": OutOfStock, "discontinued": OutOfStock, "reserved": OutOfStock,
		"oos": OutOfStock, "unavailable": OutOfStock,
	}
	usedConditions = []string{"used", "refurbished", "damaged"}
	anyCustomers   = []string{"enduser", "consumer", "public", "individual"}
	// A price with one of these is for members, or is paid more than once.
	sideProperties = []string{"validformembertier", "billingduration", "billingincrement", "leaselength"}
	sideComponents = []string{"installment", "subscription", "downpayment", "activationfee", "cleaningfee", "distancefee"}
	// pieceUnits has the UN/CEFACT codes and the words for "one piece".
	pieceUnits = []string{"", "c62", "h87", "ea", "pce", "each", "piece", "item", "unit", "stück"}
)

// Names in URLs and scripts, in lower case.
var (
	variantParameters = []string{"variant", "variant_id", "variantid", "variation", "variation_id", "variationid", "sku", "skuid", "sku_id", "size", "color", "colour"}
	scriptPriceKeys   = []string{"price_amount", "saleprice", "sale_price", "finalprice", "final_price", "currentprice", "sellingprice", "price", "productprice"}
	scriptStockFlags  = []string{"instock", "in_stock", "isinstock", "is_in_stock", "available", "isavailable"}
	scriptStockKeys   = []string{"availability", "stockstatus", "stock_status"}
)

// Words in classes and ids, as figure.Names spells them.
var (
	priceNames   = newPhrases(`price*, prices, pricing, preis*, prix, precio, prezzo, preco, prijs, pris, cena, fiyat, productprice, ourprice, saleprice, amount`)
	currentNames = newPhrases(`current, sale, final, special, now, new, our, ourprice, actual, reduced, selling, buying, main`)
	sideNames    = newPhrases(`shipping, delivery, postage, saving*, save, installment*, instalment*, monthly, financ*, per unit, unit price, base price,
		price per, member, loyalty, list price, coupon, warranty, deposit, subtotal, estimate*`)
	asideNames = newPhrases(`related, recommend*, upsell*, up sell*, crosssell*, cross sell*, similar, accessor*, also bought, also like, recently, sponsored,
		suggest*, minicart, mini cart, cart drawer, mini basket, header cart, header basket, cart total, basket total, newsletter, breadcrumb*, megamenu, mega menu, product card, product tile, bestseller*`)
	netNames = newPhrases(`excluding tax, excl tax, ex tax, without tax, withouttax, notax, excl vat, ex vat, exvat, net price, price net, netto`)
	// A button with one of these is disabled until a variant is chosen.
	waitingNames = newPhrases(`selection, select, choose`)
	// Beside the class "stock", these say it in any language.
	stockClasses = map[string]Stock{
		"in-stock": InStock, "available": InStock, "out-of-stock": OutOfStock, "unavailable": OutOfStock, "available-on-backorder": BackOrder,
	}
	buttonNames = newPhrases(`btn, button, buy, cta`)
	buyNames    = newPhrases(`add to cart, addtocart, add to basket, addtobasket, add to bag, addtobag, add cart, addcart, add basket, add2cart,
		buy button, buy btn, btn buy, buy now, btn cart, button cart, product form submit`)
	notBuyNames   = newPhrases(`wish*, compare, quantity, qty, plus, minus, close, favorite, favourite`)
	hidingClasses = []string{"hidden", "hide", "d-none", "invisible"}
	// So do is-hidden and ng-hide, but not those that name a size of screen or a kind of reader.
	prefixedHiding = regexp.MustCompile(`^[a-z]{1,3}-hid(?:e|den)$`)
	partlyHiding   = regexp.MustCompile(`^(?:x*[sl]|sm|md|lg|mob|tab|sp|pc|sr)-`)
)

// What buttons say.
var (
	buyLabels = newPhrases(`add to cart, add to basket, add to bag, add to trolley, add to shopping, add to my, add to order, add for delivery, buy now, buy it now,
		order now, place bid, submit bid, bid now, start order
		in den warenkorb, in den einkaufswagen, zum warenkorb hinzufügen, in die tasche, jetzt kaufen, sofort kaufen, jetzt bestellen
		ajouter au panier, j'achète, achat immédiat, acheter maintenant, ajout au panier
		añadir al carrito, añadir a la cesta, añadir a la bolsa, agregar al carr*, agregar a la bolsa, comprar ahora, comprar ya
		aggiungi al carrello, acquista ora, compra ora, compralo subito
		adicionar ao carrinho, adicionar ao cesto, adicionar à sacola, comprar agora
		in winkelwagen*, in winkelmand*, in mijn winkel*, aan winkelwagen, aan winkelmand*, bestel nu, nu kopen
		lägg i varukorg*, lägg i kundvagn*, lägg till i varukorg*, læg i kurv*, tilføj til kurv, legg i handlekurv*, legg i handlevogn*, lisää ostoskoriin
		do koszyka, kup teraz, do košíku, do košíka, kosárba, adaugă în coș, dodaj u košaricu, sepete ekle, hemen al, στο καλάθι
		в корзину, купить сейчас, в кошик, до кошика, в количката, הוסף לסל, הוספה לסל, أضف إلى السلة, أضف إلى العربة, أضف إلى حقيبة, أضف للسلة, اشتر الآن, افزودن به سبد
		カートに入れる, カートに追加, かごに追加, 今すぐ購入, 加入购物车, 加入購物車, 立即购买, 立即購買, 장바구니 담기, 구매하기, 바로구매
		thêm vào giỏ, mua ngay, tambah ke keranjang, masukkan keranjang, beli sekarang, ใส่ตะกร้า, หยิบใส่รถเข็น`)
	listLabels = newPhrases(`wish*, list, lists, favorite*, favourite*, registry, compar*, saved`)
	// These count only as a button's whole label.
	bareBuyLabels = newPhrases(`buy, purchase, buy online, kaufen, bestellen, acheter, commander, comprar, añadir, agregar, adicionar, acquista, compra, kopen,
		köp, køb, kjøp, osta, kup, koupit, kúpiť, cumpără, satın al, αγορά, купить, купити, купи, 購入する, beli`)
	// A classified advertisement has these in place of a buy button.
	askLabels = newPhrases(`reply, reply to ad, contact seller, contact the seller, email seller, message seller, contact supplier, chat with seller, make offer, make an offer,
		nachricht schreiben, kontaktieren, anbieter kontaktieren, verkäufer kontaktieren, contacter le vendeur, contactar al vendedor, contatta il venditore, написать продавцу, показать телефон`)
	remindLabels = newPhrases(`notify me when, email me when, email when available, tell me when, back in stock, join the waitlist, join waitlist, coming soon,
		benachrichtigen wenn, bei verfügbarkeit, alerte disponibilité, avísame cuando, avvisami quando, avise me quando, powiadom o dostępności,
		сообщить о поступлении, уведомить о поступлении, gelince haber ver, 入荷お知らせ, 到货通知, 재입고 알림`)
	choosePrompts = newPhrases(`select, choose, pick a, wählen, auswählen, wähle, choisir, choisissez, sélectionne*, selecciona*, elige, elegir, scegli, seleziona,
		selecione, escolha, kies, selecteer, välj, vælg, velg, valitse, wybierz, vyberte, seçiniz, выберите, оберіть, اختر, 選択, 选择, 선택`)
)

// What a page says of stock.
var (
	soldOut = newPhrases(`sold out, soldout, out of stock, not in stock, no stock, no longer available, no longer sold, no longer stocked,
		discontinued, listing has ended, listing was ended, item has been sold, item is sold, ad has expired
		ausverkauft, nicht mehr verfügbar, nicht lieferbar, nicht mehr lieferbar, nicht auf lager, nicht vorrätig, vergriffen, nicht mehr erhältlich
		épuisé, épuisée, rupture de stock, en rupture, plus disponible
		agotado, agotada, sin stock, sin existencias, fuera de stock
		esaurito, esaurita, non più disponibile, esgotado, esgotada, sem estoque, sem stock, fora de estoque
		uitverkocht, niet op voorraad, niet leverbaar, niet meer leverbaar, slutsåld, slut i lager, ej i lager, tillfälligt slut
		udsolgt, utsolgt, ikke på lager, loppuunmyyty, ei varastossa, ei saatavilla, tilapäisesti loppu
		wyprzedane, wyprzedany, niedostępn*, brak w magazynie, brak towaru, vyprodáno, není skladem, nedostupn*, vypredané, elfogyott, nincs raktáron, nincs készleten
		stoc epuizat, indisponibil, rasprodano, tükendi, stokta yok, εξαντλήθηκε, εξαντλημένο, μη διαθέσιμο
		нет в наличии, нет в продаже, распродан*, товар закончился, снят с продажи, немає в наявності, изчерпан*, אזל מהמלאי, אזל המלאי
		غير متوفر, نفدت الكمية, نفذت الكمية, ناموجود, 売り切れ, 在庫切れ, 在庫なし, 品切れ, 完売, 販売終了, 缺货, 缺貨, 无货, 售罄, 售完, 已下架, 품절, 일시품절
		hết hàng, stok habis, สินค้าหมด`)
	// These may be said of anything, such as a wish list. They count where the words
	// before them name the product, or only say for how long.
	unavailable = newPhrases(`unavailable, not available, nicht verfügbar, indisponible, non disponible, pas disponible, no disponible, no está disponible,
		non disponibile, indisponível, niet beschikbaar`)
	productWords = newPhrases(`product*, item, article, book, title, availability, status, stock, produkt, artikel, verfügbarkeit, produit, disponibilité,
		artículo, disponibilidad, prodotto, articolo, disponibilità, produto, artigo, disponibilidade, beschikbaarheid`)
	fillerWords = strings.Fields(fold(`currently temporarily now sorry online derzeit zurzeit zur zeit aktuell momentan leider vorübergehend actuellement
		temporairement momentanément actualmente temporalmente attualmente al momento temporaneamente atualmente temporariamente momenteel tijdelijk helaas`))
	// stockLabels name the field in which a shop states the stock.
	stockLabels = newPhrases(`availability, stock, stock status, verfügbarkeit, disponibilité, disponibilidad, disponibilità, disponibilidade, beschikbaarheid,
		dostępność, dostupnost, stok durumu, наличие, доступность, наявність`)
	// These count only as a whole line.
	soldMarks = newPhrases(`sold, verkauft, vendu, vendido, venduto, verkocht, såld, solgt, sprzedane, продано`)
	noneLeft  = regexp.MustCompile(`^ (?:0 (?:in stock|available|left)|(?:in stock|stock|available) 0) $`)

	inStock = newPhrases(`in stock, available to ship, ready to ship, available online, available now, available for delivery
		auf lager, sofort lieferbar, sofort verfügbar, vorrätig, lagernd, en stock, en existencia, hay existencias, disponibilità immediata, in magazzino
		em estoque, em stock, op voorraad, direct leverbaar, i lager, på lager, varastossa, w magazynie, skladem, na sklade, raktáron, în stoc, stokta var, άμεσα διαθέσιμο
		в наличии, в наявності, в наличност, במלאי, متوفر, 在庫あり, 有货, 现货, 有貨, 現貨, 재고 있음, còn hàng, stok tersedia, มีสินค้า`)
	// These count as a whole line, or after a count.
	available = newPhrases(`available, availability available, not sold, left, verfügbar, lieferbar, disponible, disponibles, disponibile, disponibili, disponível, leverbaar, dostępny, tersedia`)
	negations = newPhrases(`not in, no longer, nicht, pas, plus en, non, não, niet, inte, ej, ikke, nie, není, nu, нет, не, لا`)
	preOrder  = newPhrases(`pre order*, preorder*, vorbestell*, jetzt vorbestellen, précommande*, preventa, preordina, pré venda, przedsprzedaż, предзаказ, 予約受付中, 予約注文, 预售`)
	backOrder = newPhrases(`back order*, backorder*, made to order, nachbestellt, sur commande, bajo pedido, su ordinazione, sob encomenda, под заказ, 取り寄せ`)

	// A line with one of these is about something other than ordering this product here.
	aboutBranches = newPhrases(`store, stores, pickup, pick up, collect*, chat, filiale*, markt, abholung, magasin*, retrait, tienda*, negozi*, loja*, winkel, butik*,
		магазин*, самовывоз*, size, sizes, größe*, taille*, talla*, taglia, colour, color, image, video, gift, financ*, credit, express, next day, coupon*, review*, rating*`)
	hedges = newPhrases(`if, when, once, before, until, almost, nearly, soon, may, might, wenn, falls, sobald, fast, bald, si, quand, lorsque, bientôt, presque,
		cuando, casi, quando, quasi, quase, als, bijna, если, когда`)
)

// What a page says around an amount.
var (
	priceLabels   = newPhrases(`price, now, sale, only, current bid, starting bid, preis, jetzt, nur, prix, precio, ahora, prezzo, preço, por, prijs, nu, pris, hinta, cena, fiyat, цена, ціна, 価格, 价格, 판매가`)
	currentLabels = newPhrases(`now, now only, our price, sale price, jetzt, jetzt nur, maintenant, ahora, ora, agora, nu`)
	formerLabels  = newPhrases(`was, rrp, msrp, srp, list price, retail price, original price, originally, old price, previous price, previously, compare at,
		starting price, uvp, statt, vorher, bisher, startpreis, au lieu de, prix conseillé, ancien prix, antes, pvp recomendado, pvpr, listino, anziché,
		adviesprijs, ord pris, старая цена, 定価, 参考価格, 原价, 정가`)
	netLabels = newPhrases(`ex tax, excl tax, excluding tax, before tax, tax excl*, ex vat, exc vat, excl vat, excluding vat, plus vat, without vat, ex gst, excl gst
		netto, nettopreis, zzgl mwst, exkl mwst, ohne mwst, zzgl ust, exkl ust, ht, hors taxe*, hors tva, sin iva, más iva, iva esclusa, iva escl, senza iva, sem iva
		excl btw, ex btw, exkl moms, ekskl moms, ex moms, eks mva, ekskl mva, alv 0, bez dph, bez vat, brez ddv, bez pdv*, fără tva, nettó, kdv hariç, χωρίς φπα
		без ндс, без налога, без пдв, без ддс, 税抜, 税別`)
	sideBefore = newPhrases(`worth, lowest price, earn, up to, points, save, saving*, you save, discount, coupon, voucher, cashback, gift card, shipping, delivery, postage, orders over, orders above, over, above, spend, deposit,
		member*, club*, loyalty, with card, subscribe, subscription, payments of, installments of, instalments of, monthly, used, refurbished, estimate, approx*, subtotal, total, warranty
		niedrigster, sparen, spare, ersparnis, rabatt, versand*, lieferung, grundpreis, gebraucht, monatlich, mitglied*, pfand
		économis*, remise, livraison, frais de port, dont, d'occasion, adhérent*
		ahorr*, descuento, envío, cuotas de, cuotas, socio*, risparmi*, sconto, spedizione, rate da
		economize, poupe, desconto, frete, portes, bespaar, korting, verzend*, leden*, spara, frakt, fragt
		medlem*, klubb*, delbetal*, jämförpris, jäsen*, rata, dostawa, oszczędzasz, doprava, ušetříte, kargo
		экономия, скидка, выгода, доставка, кредит, рассрочка, знижка, 送料, ポイント, 会員, 运费, 会员, 배송비, 회원`)
	sideAfter = newPhrases(`off, discount, cashback, saving*, shipping, delivery, postage, deposit, gift card, voucher, coupon, for members, member*, club*, with membership, with card, used
		rabatt, gespart, günstiger, versand*, gutschein, pfand, für mitglieder, de remise, de réduction, offerts, de livraison, d'éco*
		de descuento, de envío, di sconto, di spedizione, de desconto, korting, verzendkosten, скидка, кешбэк`)
	// Beside a reduced price, shops in the EU must show the lowest of the last 30 days.
	lowestOfMonth = regexp.MustCompile(`(?i)\b30[ -](?:day|tage|jours|derniers|giorni|d[ií]as|dag|dn|päiv|zile|nap)\D{0,40}$`)
	// wholeMark makes a price of 399:- or 399,- without any currency.
	wholeMark   = regexp.MustCompile(`^[:,.][-–]`)
	instalments = regexp.MustCompile(`(?i)\b\d{1,2} ?(?:[x×]|fois)(?: de| of| sans frais)?$`)
	rate        = regexp.MustCompile(`(?i)^[\s*(]*(?:(?:/|per\b|pro\b|je\b|par\b|por\b|al\b|a\b|le\b|im\b|за|в)\s*(?:\d+[.,]?\d*\s*)?` +
		`(?:k?g|gr|grams?|kilo\pL*|[mc]?l|lit\pL+|m[²³23]|oz|fl|lb|100|mo|mth|month|monat|mois|mes|mês|mese|maand|mnd|mån|md|mies|week|wk|woche|yr|year|jahr|` +
		`мес\pL*|кг|г|л|月)|mtl|monthly|monatlich|mensuel\pL*|mensual\pL*|p/m|pm|pcm)(?:$|\PL)`)

	otherProducts = newPhrases(`also like, also bought, also viewed, also need, related, similar, recommend*, accessories, bought together, goes well, complete the look,
		recently viewed, top sellers, best sellers, bestsellers, instead, more from, alternatives, other customers, zubehör, ähnliche, kauften auch, auch gefallen, auch interessieren, empfehlung*, passt dazu
		aimerez aussi, similaires, accessoire*, également, relacionados, similares, también, accesorios, correlati, simili, accessori, também, semelhantes
		gerelateerde, vergelijkbare, liknande, podobne, похожие, также, рекомендуем, аксессуары, 関連商品, おすすめ, 相关商品, 推荐`)
	// forWords tell an accessory's name from its product's.
	forWords = strings.Fields("for fits compatible fur pour para per voor till til dla для")
)

// isRate reports whether the words after an amount make it one per weight, volume or time.
func isRate(after string) bool { return rate.MatchString(after[:min(len(after), 40)]) }
