"""Everyday English, too loose for the verifier: good for a guess and never for a firing. Model-written.

A line holds words that can stand for each other, then after `|` words that tend to come with them.
"""

PEOPLE = """
roommate flatmate housemate lodger
neighbor neighbour next_door
partner spouse husband wife
baby infant toddler newborn child kid son daughter | crib cot cry nap
friend pal buddy classmate
guest visitor attendee invitee participant | rsvp
manager boss supervisor director chief lead
team colleague coworker staff crew
landlord landlady owner superintendent | rent lease tenant
janitor custodian caretaker cleaner porter | mop broom
plumber electrician technician repairman handyman contractor mechanic engineer | toolbox wrench repair
lawyer attorney solicitor counsel legal
accountant bookkeeper finance accounts payroll
recruiter hr hiring | interview candidate
professor instructor lecturer teacher tutor adviser advisor
doctor physician gp dr clinician specialist | stethoscope
nurse medic | scrubs
dentist hygienist dental
vet veterinarian
cashier clerk checkout till register teller | scan receipt ring_up
waiter waitress server barista host hostess
guard security watchman | checkpoint screening scanner detector badge
courier driver postman mailman carrier messenger | van parcel delivery
reception receptionist front_desk concierge check_in | lobby counter
dog puppy hound | bark leash
cat kitten | meow purr
"""

PLACES = """
pharmacy chemist drugstore dispensary pharmacist | prescription medicine
clinic surgery hospital practice infirmary | doctor nurse patient ward
store shop market retailer outlet boutique | aisle shelf
supermarket grocery grocer shopping | aisle trolley cart basket
bakery baker patisserie | bread loaf pastry bun croissant
butcher deli | meat sausage ham
dairy | milk cheese yogurt yoghurt butter cream chilled
produce greengrocer | fruit vegetable apple lettuce
florist | flower bouquet rose bloom
bookstore bookshop bookseller | book paperback
hardware ironmonger | tool paint screw nail
dry_cleaner cleaners launderette laundromat | pressed shirt suit garment hanger
barber hairdresser salon stylist | haircut scissors
post_office postal | stamp parcel counter
bank branch atm cashpoint | teller cash
cafe coffee_shop coffeehouse | espresso barista latte coffee
restaurant bistro diner eatery cafeteria canteen dining | menu waiter tray
table seat seating | party host
hotel inn motel hostel | lobby receptionist key
airport terminal | flight gate departure runway
station platform depot | train track
gas_station petrol_station forecourt | pump fuel
garage parking car_park | barrier bay
gym fitness | treadmill weights workout
pool swimming | lifeguard lane
park garden lawn yard | grass bench
campus university college school | quad student
library | librarian stacks book
study_room reading_room | student
office workplace | desk cubicle
home house apartment flat | doorstep hallway
kitchen kitchenette pantry break_room | stove counter
bathroom restroom washroom toilet
balcony terrace patio porch deck veranda
basement cellar
stairs stairwell staircase steps
street road avenue lane
sidewalk pavement curb kerb
room booth cubicle pod carrel
kiosk booth stall stand
aisle section department | shelf
entrance door doorway gate entry
desk counter window workstation | computer chair
locker cabinet cupboard closet wardrobe
"""

THINGS = """
doorbell bell buzzer chime intercom | door ring
timer alarm buzzer | beep chirp
phone mobile cell handset | buzz vibrate
laptop computer pc tablet | screen keyboard
battery charge power | percent plug
printer copier photocopier | page paper toner printout
projector screen display monitor | slide
speaker loudspeaker intercom tannoy announcement
oven stove cooker hob | bake preheat
kettle | steam whistle boil
pot pan saucepan | simmer lid
dishwasher | dish cycle plate
wash washer laundry washing dryer | cycle spin rinse load drum program programme
sink tap faucet basin drain | leak drip pipe plumber
heater radiator boiler furnace heating | thermostat
cooler dispenser fountain
fridge refrigerator freezer
trash garbage rubbish refuse waste bin recycling dumpster
box bin slot chute tray basket crate carton
drop_box book_drop return_slot | return slot
poster flyer leaflet notice sign banner placard | pin
board noticeboard whiteboard bulletin
folder binder dossier
envelope letter mail post
badge pass card lanyard id
bag backpack rucksack suitcase luggage baggage
belt conveyor carousel
rack stand shelf rail
jacket coat blazer parka
bus coach shuttle | stop
train tram subway metro rail | carriage platform
taxi cab ride rideshare | driver
car truck van lorry vehicle | engine
bike bicycle cycle
ferry boat | dock pier
flight plane boarding | gate passenger runway
elevator lift
rain shower drizzle downpour raindrop storm | drop patter umbrella puddle wet
snow snowflake sleet flurry | flake
sun sunshine sunlight daylight | ray bright
dark dusk sunset sundown nightfall twilight | streetlight
dawn sunrise daybreak
wind breeze gust gale
red crimson scarlet
blue navy azure
green emerald
yellow gold golden
purple violet lilac
gray grey silver
"""

RECORDS = """
meeting standup sync huddle briefing session conference call | agenda gather
demo demonstration walkthrough presentation talk pitch
lecture class lesson seminar tutorial workshop course | student
appointment visit slot consultation checkup booking opening
reservation booking hold reserve request
interview | meet talk
invite invitation | rsvp join
contract agreement lease terms | sign executed
invoice bill receipt statement | order
quote estimate bid
travel trip journey itinerary | flight
syllabus outline curriculum handout
assignment homework coursework essay worksheet problem_set
exam test quiz midterm final assessment
grade mark score result feedback
lab bloodwork blood test panel | sample result
scan x-ray imaging ultrasound
prescription refill medication medicine rx
result report finding outcome decision verdict
book title novel volume copy item
document form paperwork attachment pdf
schedule timetable agenda roster rota
paycheck salary wage payroll pay
refund reimbursement rebate credit
payment charge transfer transaction
grant scholarship funding award
price cost rate fare fee
package parcel shipment order delivery box
password passcode code pin key
text message sms notification alert ping reminder
warning alert caution
"""

EVENTS = """
arrive come appear enter show_up turn_up pull_up draw_up walk_in | stop halt here greet
deliver drop_off handed | left door doorstep porch mailroom signed
leave depart exit head_out set_off drive_off | goodbye wave
start begin commence kick_off get_going underway | gather
finish end done complete over wrap_up stop conclude | silent quiet last
empty clear vacate free deserted file_out | last
open available free bookable unlock | slot
ready available waiting prepared | collect pickup shelf
post upload publish release announce live issue | new view available added
send email attach enclose forward share | from
approve approval authorize clear green_light go_ahead sign_off permission | proceed yes granted
confirm confirmation verify accept | yes booked secured
cancel remove delete scrap call_off drop withdraw
reschedule move shift postpone change relocate | instead new
add create schedule book | new
renew extend extension
fix repair mend restore | working
ring beep chime buzz chirp sound go_off
call page summon ask_for phone | name
knock rap bang | door
wake awake stir rouse
"""

COMMON = """
water room office desk counter door window light sign line time day front back new big small little old next first
second last name number area place thing man woman people person street table box card paper message phone work hand
"""
"""Words that turn up in any story, and so say little alone."""

COLORS = "red blue green yellow orange purple pink black white brown gray grey silver"
