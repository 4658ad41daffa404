"""Write a game file from a script. This one prints the built-in `portfolio` game."""

SECTORS = ["energy", "metals", "banks", "tech", "health", "food", "retail", "transport"]

print("# Sixteen funds pick a basket of sectors for the day, or stay in cash, on a forecast of eight returns.")
print("# Each fund limits its loss on the whole basket, and on the basket's smaller sector.")
print("# Written by examples/write_portfolio_game.py.")
print("margin = 0.1\n\n[outcomes]                  # per cent a day")
for sector in SECTORS:
    print(f"{sector} = [-5, 5]")

for fund in range(16):
    appetite = 0.2 + 0.1 * (fund % 4)  # the average loss that the fund will stand
    share = 0.55 + 0.1 * (fund // 4)  # of the main sector in each basket
    fee = 0.1 + 0.05 * (fund % 3)
    held = [SECTORS[(fund + k) % 8] for k in range(7)]  # each fund shuns one sector
    print(f"\n[agents.fund_{fund + 1}.cash]\nutility = {{ constant = -1 }}")
    print("constraints.loss = { constant = -0.7 }\nconstraints.side_loss = { constant = -1 }")
    for k, main in enumerate(held):
        second = held[(k + 1 + fund % 6) % 7]
        print(f"\n[agents.fund_{fund + 1}.{main}]")
        print(f"utility = {{ constant = {-fee:.2f}, {main} = {share:.2f}, {second} = {1 - share:.2f} }}")
        loss = f"constant = {-appetite:.2f}, {main} = {-share:.2f}, {second} = {share - 1:.2f}"
        print(f"constraints.loss = {{ {loss} }}")
        print(f"constraints.side_loss = {{ constant = {-1.5 * appetite:.2f}, {second} = -1 }}")
