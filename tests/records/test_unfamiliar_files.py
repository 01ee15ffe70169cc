"""Invented files in the manner of banks and of public bodies, in several languages.

Each gives its right total at once, or in one more run with the answers that were printed.
"""

# ruff: noqa: E501

import pytest

# The file, the answers that it needs, its events, and its gross total.
FILES = {
    "English register with many columns": (
        """Loss Event Report;;;;;;;;;
Extracted 12 March 2024;;;;;;;;;

Ref No;Date Occurred;Date Posted;Division;Branch code;Owner;Root cause;Gross Loss Amount (GBP);Recoveries (GBP);Workflow Status
LE-1041;03/02/2023;17/02/2023;Retail;204;Payments team;Process;12,450.00;0.00;Closed
LE-1042;21/03/2023;04/04/2023;Markets;110;Desk control;People;88,000.00;8,000.00;Under review
LE-1043;05/05/2023;30/05/2023;Retail;204;Fraud team;External;3,120.75;;Closed
LE-1044;11/07/2023;12/07/2023;Retail;311;Fraud team;External;9,900.00;;Rejected
Grand Total;;;;;;;113,470.75;8,000.00;
Confidential: internal use only;;;;;;;;;""",
        [],
        3,
        103_570.75,
    ),
    "German register": (
        """Schadenfall-Nr.;Eintrittsdatum;Buchungsdatum;Geschäftsfeld;Bruttoschaden in EUR;Schadenminderung;Kostenstelle;Status
2022-001;04.01.2022;20.01.2022;Privatkundengeschäft;15.300,00;0,00;4711;abgeschlossen
2022-002;14.03.2022;31.03.2022;Handel;230.000,00;30.000,00;4712;in Bearbeitung
2022-003;02.06.2022;15.06.2022;Handel;7.845,10;;4712;storniert
Summe;;;;253.145,10;30.000,00;;""",
        [],
        2,
        245_300,
    ),
    "French register in thousands": (
        """Référence;Date de survenance;Ligne métier;Perte brute (k€);Commentaire
INC-01;13/01/2021;Banque de détail;12,5;Fraude carte
INC-02;02/02/2021;Banque commerciale;140;Erreur de saisie
INC-03;27/09/2021;Banque de détail;8,25;""",
        [],
        3,
        160_750,
    ),
    "Spanish register": (
        """Nº evento;Fecha de ocurrencia;Fecha contable;Línea de negocio;Pérdida bruta;Recuperación;Situación
EV-1;14/01/2022;31/01/2022;Minorista;10.500,00;500,00;Registrado
EV-2;20/02/2022;28/02/2022;Tesorería;75.000,00;0,00;Descartado
EV-3;03/05/2022;31/05/2022;Minorista;4.200,40;0,00;Registrado
EV-3;03/05/2022;30/06/2022;Minorista;1.000,00;0,00;Registrado""",
        [
            "--amount-column 'Pérdida bruta'",
            "--date-column 'Fecha contable'",
            "--column 'recovery=Recuperación'",
            "--word Registrado=loss",
            "--word Descartado=cancelled",
        ],
        2,
        15_700.40,
    ),
    "Italian register": (
        """Codice;Data accadimento;Descrizione;Importo lordo (migliaia di euro);Esito
A01;15/03/2020;Rapina in filiale;45,5;Confermato
A02;22/07/2020;Errore di bonifico;12,0;Annullato
A03;09/11/2020;Causa legale;310,25;Confermato""",
        ["--column status=Esito", "--word Confermato=loss"],
        2,
        355_750,
    ),
    "Dutch register": (
        """Incidentnummer;Datum;Omschrijving;Brutoverlies;Verhaald bedrag;Afdeling
7001;13-01-2023;Dubbele betaling;€ 18.250,00;€ 9.000,00;Betalingen
7002;28-04-2023;Skimming;€ 5.400,50;€ 0,00;Kaarten
7003;16-10-2023;Boete;€ 120.000,00;€ 0,00;Compliance
Totaal;;;€ 143.650,50;€ 9.000,00;""",
        ["--amount-column Brutoverlies", "--column 'recovery=Verhaald bedrag'"],
        3,
        143_650.50,
    ),
    "Polish register with a total in its own word": (
        """Lp.;Data zdarzenia;Opis;Kwota straty (tys. zł)
1;2021-02-15;Błąd operatora;120,5
2;2021-06-30;Oszustwo;48,0
3;2021-11-04;Awaria systemu;310,0
;Razem;;478,5""",
        ["--unit 1000"],
        3,
        478_500,
    ),
    "Turkish register with a unit in its title": (
        """Tutarlar bin TL
Tarih;Açıklama;Tutar
14.01.2022;Sahtecilik;31
15.03.2022;Sistem;8
16.05.2022;Ceza;145""",
        ["--unit 1000"],
        3,
        184_000,
    ),
    "Portuguese register in two currencies": (
        """Data;Evento;Valor;Moeda
15/01/2022;Fraude;1.500,00;BRL
20/06/2022;Multa;300,00;USD
23/09/2022;Erro;2.250,00;BRL""",
        ["--column currency=Moeda", "--rate USD=NUMBER"],
        3,
        4_350,
    ),
    "Swedish register with subtotals": (
        """Händelse;Datum;Belopp
H1;2022-02-14;18 400,50
H2;2022-09-01;7 250,00
Delsumma 2022;2022-12-31;25 650,50
H3;2023-03-20;91 000,00
H4;2023-08-15;3 300,25
Delsumma 2023;2023-12-31;94 300,25""",
        ["--rows 4=skip --rows 7=skip"],
        4,
        119_950.75,
    ),
    "Japanese register": (
        "発生日,内容,損失額千円\n2021年4月5日,事務ミス,1200\n2021年9月17日,不正,560",
        ["--unit 1000"],
        2,
        1_760_000,
    ),
    "fines by year, some without an amount": (
        """Year,Firm,Breach,Penalty
2019,Alder Capital,Reporting,"£1,250,000"
2019,Birch Securities,Client money,
2020,Cedar Bank,Money laundering,"£37,800,000"
2021,Dogwood Brokers,Market abuse,n/a
2021,Elm Insurance,Complaints,£412.5k""",
        [],
        3,
        39_462_500,
    ),
    "settlements with several dates and amounts": (
        """case_number,date_filed,date_closed,department,amount_awarded,other_expenses,zip
17-CV-101,2017-01-20,2018-05-14,Police,45000.00,1200.00,60601
17-CV-230,2017-06-02,2019-02-11,Transit,,0.00,60614
18-CV-014,2018-01-09,,Police,1250000.00,80000.00,60622
18-CV-377,2018-10-30,2020-07-21,Parks,9500.00,0.00,60601""",
        ["--amount-column amount_awarded", "--date-column date_filed"],
        3,
        1_304_500,
    ),
    "payments with a word in place of an amount": (
        """Payee,Date paid,Payment,Type
Invented claimant A,1/14/2020,"$12,000.00",Settlement
Invented claimant B,3/2/2020,Undisclosed,Settlement
Invented claimant C,11/23/2020,"$310,500.00",Verdict""",
        ["--rows unreadable=skip"],
        2,
        322_500,
    ),
    "fines with a company called Total": (
        """Company,Decision date,Fine (EUR)
Larch Oil,14 March 2019,2500000
Total,2 July 2019,8100000
Maple Gas,19 November 2020,640000""",
        ["--rows 3=keep"],
        3,
        11_240_000,
    ),
    "sanctions in millions, with a source": (
        """Enforcement actions 2015-2017

Institution,Announced,Regulator,Settlement ($m)
Oak Trust,May 2015,Federal,205.5
Pine Bank,Jan 2016,State,12
Rowan Group,Oct 2017,Federal,1100

Source: invented, for a test""",
        [],
        3,
        1_317_500_000,
    ),
    "Spanish fines with only a year": (
        """Entidad;Año;Expediente;Sanción (euros)
Banco Uno;2018;114/2018;300.000
Banco Dos;2019;27/2019;1.200.000
Caja Tres;2019;63/2019;45.000""",
        [],
        3,
        1_545_000,
    ),
    "ledger extract with credits": (
        """Posting Date|Document|Incident ID|Amount in LC|D/C|Text
20230131|190001|I-77|25000.00|D|Provision
20230428|190240|I-77|5000.00|C|Release
20230630|190512|I-81|1800.40|D|Write-off""",
        [],
        2,
        21_800.40,
    ),
    "insurer's claims at each valuation": (
        """Claim No,Loss Date,As At,Paid,Outstanding,Incurred
K1,2019-03-14,2020-12-31,5000,15000,20000
K1,2019-03-14,2021-12-31,30000,5000,35000
K2,2020-08-21,2020-12-31,0,90000,90000
K2,2020-08-21,2021-12-31,84000,0,84000""",
        ["--event-rows latest"],
        2,
        119_000,
    ),
    "register with an amount in each of two currencies": (
        """Event ID,Booking date,Currency,Loss amount (local),Loss amount (EUR),FX rate,Near miss?
1,2022-01-31,USD,11000.00,10000.00,1.1,N
2,2022-05-31,GBP,4250.00,5000.00,0.85,N
3,2022-07-29,EUR,70000.00,70000.00,1,Y""",
        ["--amount-column 'Loss amount (EUR)'"],
        2,
        15_000,
    ),
    "Czech register with a status in an unknown word": (
        """Číslo;Datum;Ztráta;Stav
U-1;14. 2. 2022;15 000,00 Kč;Uzavřeno
U-2;3. 5. 2022;220 000,00 Kč;Zrušeno
U-3;21. 9. 2022;8 400,00 Kč;Uzavřeno""",
        ["--column status=Stav", "--word 'Uzavřeno=loss'", "--word 'Zrušeno=cancelled'"],
        2,
        23_400,
    ),
    "Polish register with an unknown word for the status": (
        """Numer;Data;Strata;Etap
Z1;2022-01-14;1500,00;Zatwierdzone
Z2;2022-02-15;9000,00;Wycofane
Z3;2022-03-16;2500,00;Zatwierdzone
Z4;2022-04-17;700,00;Zatwierdzone""",
        ["--column status=Etap", "--word Zatwierdzone=loss", "--word Wycofane=cancelled"],
        3,
        4_700,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_the_right_total_at_once_or_in_one_more_run(csv_file, answered, name):
    lines, options, events, gross = FILES[name]
    records = answered(csv_file(lines), *options)
    assert (len(records.events), records.gross_total) == (events, pytest.approx(gross))
    assert records.date_resolution


def test_rows_with_no_amount_are_counted_and_named(read):
    records = read(FILES["fines by year, some without an amount"][0])
    outcome = records.reconciliation[1]
    assert (outcome.reason, outcome.rows, outcome.lines) == ("no amount", 2, (3, 5))
    assert "lines 3 and 5" in records.findings[0].message
